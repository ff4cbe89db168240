/*
 * The central of Go up to 1.14: one lock over doubly linked lists, from which any span can be
 * unlinked. In a collected heap, list 0 is Go's `nonempty` and list 1 its `empty`.
 *
 * Invariant:   each list is a ring through its own head; `next` leads from older to newer spans.
 *              A span that is in no list has no `previous`.
 * Progress:    blocking. A stalled holder of the lock stops every call for its class.
 * Reclamation: none is needed, because the links are in the spans.
 */
#include <spanlab/central.h>

enum { NONEMPTY, EMPTY };

struct mcentral {
    struct sl_lock lock;
    /* Guarded by lock, as are the links of the spans. */
    struct sl_span_link heads[SL_CENTRAL_LISTS];
};

static void init(void *self, const struct sl_variant_env *env)
{
    struct mcentral *central = self;
    sl_lock_init(&central->lock, env->lock);
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        central->heads[list].next = central->heads[list].previous = &central->heads[list];
}

static void link_newest(struct sl_span_link *head, struct sl_span_link *span)
{
    span->next = head;
    span->previous = head->previous;
    head->previous->next = span;
    head->previous = span;
}

static void unlink_span(struct sl_span_link *span)
{
    span->previous->next = span->next;
    span->next->previous = span->previous;
    span->previous = NULL;
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct mcentral *central = self;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    link_newest(&central->heads[list], span);
    sl_lock_release(&central->lock, &hold);
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct mcentral *central = self;
    struct sl_span_link *head = &central->heads[list];
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    struct sl_span_link *span = head->previous == head ? NULL : head->previous;
    if (span)
        unlink_span(span);
    sl_lock_release(&central->lock, &hold);
    return span;
}

static bool remove_span(void *self, struct sl_thread *thread, struct sl_span_link *span)
{
    struct mcentral *central = self;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    bool listed = span->previous != NULL;
    if (listed)
        unlink_span(span);
    sl_lock_release(&central->lock, &hold);
    return listed;
}

static void move(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct mcentral *central = self;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    unlink_span(span);
    link_newest(&central->heads[list], span);
    sl_lock_release(&central->lock, &hold);
}

static struct sl_span_link *walk(struct mcentral *central, uint32_t list, sl_span_judge *judge,
                                 void *context)
{
    struct sl_span_link *head = &central->heads[list];
    struct sl_span_link *span = head;
    enum sl_verdict verdict = SL_PASS_SPAN;
    while (verdict == SL_PASS_SPAN) {
        span = list == NONEMPTY ? span->previous : span->next;
        verdict = span == head ? SL_LEAVE_LIST : judge(context, span, list);
    }
    return verdict == SL_TAKE_SPAN ? span : NULL;
}

static struct sl_span_link *search(void *self, struct sl_thread *thread, sl_span_judge *judge,
                                   void *context)
{
    struct mcentral *central = self;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    struct sl_span_link *taken = walk(central, NONEMPTY, judge, context);
    taken = taken ? taken : walk(central, EMPTY, judge, context);
    if (taken) {
        unlink_span(taken);
        link_newest(&central->heads[EMPTY], taken);
    }
    sl_lock_release(&central->lock, &hold);
    return taken;
}

const struct sl_central_ops sl_central_mcentral = {
    .name = "mcentral",
    .summary = "one lock for each class over lists that can unlink a span (Go up to 1.14)",
    .order = SL_ORDER_LIFO,
    .bytes = sizeof(struct mcentral),
    .init = init,
    .push = push,
    .pop = pop,
    .remove = remove_span,
    .move = move,
    .search = search,
};
