/*
 * Treiber's stack, on Concurrency Kit's ck_stack_t and double-width CAS. It hands out the span that
 * was pushed last, whose descriptor and objects are the most likely to be in a processor's cache.
 *
 * Invariant:   the generation rises with each pop. So a CAS that succeeds proves that the top span
 *              stayed listed since it was read, and that its link is current: there is no ABA.
 * Progress:    lock-free. A CAS fails only because another call's succeeded.
 * Reclamation: none is needed. The links are in the spans, and a span stays a span.
 *
 * These are the loops of ck_stack_push_mpmc() and ck_stack_pop_mpmc(), but for one thing. Those
 * access the link plainly, and a pop that is about to lose reads it while the winner pushes that
 * span again. The value is never used, but it is a data race, and ThreadSanitizer reports it.
 */
#include <spanlab/central.h>
#include <spanlab/ck.h>

#include <ck_stack.h>

struct list {
    /* Written only by the double-width CAS. Its head is really a struct sl_span_link. */
    _Alignas(SL_CACHE_LINE) ck_stack_t top;
};

/* The two loads may be torn, and the CAS then fails. */
static ck_stack_t read_top(const ck_stack_t *top)
{
    ck_stack_t seen = {.generation = ck_pr_load_ptr(&top->generation)};
    /*
     * The generation is no newer than the head, so a match proves that no pop came between.
     * `explore` cannot miss this fence, since it takes the pair for one object and processors do
     * not.
     */
    ck_pr_fence_load();
    seen.head = ck_pr_load_ptr(&top->head);
    return seen;
}

static bool replace_top(ck_stack_t *top, struct sl_thread *thread, ck_stack_t *seen,
                        ck_stack_t wanted)
{
    ck_stack_t found;
    /* Not by its result, which CK 0.7's port for Arm's LSE instructions has the wrong way round. */
    (void)ck_pr_cas_ptr_2_value(top, seen, &wanted, &found);
    if (found.head == seen->head && found.generation == seen->generation)
        return true;
    sl_count(&thread->cas_retries, 1);
    /* Where a failed CAS reads the two halves apart, `found` may be torn the wrong way. */
    *seen = read_top(top);
    return false;
}

static void init(void *self, const struct sl_variant_env *env)
{
    (void)env;
    for (struct list *list = self; list < (struct list *)self + SL_CENTRAL_LISTS; list++)
        ck_stack_init(&list->top);
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    ck_stack_t *top = &((struct list *)self)[list].top;
    ck_stack_t seen = read_top(top);
    do {
        sl_show(&span->next, (struct sl_span_link *)seen.head);
        /* Pairs with the fence in pop(): the link and the span's fields come before the CAS. */
        ck_pr_fence_release();
    } while (!replace_top(top, thread, &seen, (ck_stack_t){(void *)span, seen.generation}));
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    ck_stack_t *top = &((struct list *)self)[list].top;
    for (ck_stack_t seen = read_top(top); seen.head;) {
        /* Pairs with the fence in push(). */
        ck_pr_fence_acquire();
        struct sl_span_link *span = (struct sl_span_link *)seen.head;
        ck_stack_t rest = {(void *)sl_watch(&span->next), (char *)((uintptr_t)seen.generation + 1)};
        /* The link is read before the CAS that vouches for it. Only load buffering would show its
         * loss. */
        ck_pr_fence_release();
        if (replace_top(top, thread, &seen, rest))
            return span;
    }
    return NULL;
}

const struct sl_central_ops sl_central_stack = {
    .name = "stack",
    .summary = "a lock-free Treiber stack, which reuses the warmest span first",
    .order = SL_ORDER_LIFO,
    .bytes = SL_CENTRAL_LISTS * sizeof(struct list),
    .init = init,
    .push = push,
    .pop = pop,
    .lock_free = true,
};
