/*
 * An example central: one "hot" slot, reached by a single exchange, in front of a locked stack.
 *
 * Invariant:   a listed span is in the slot or on the stack. Spans never move between them.
 * Progress:    blocking, when the slot is of no help.
 * Reclamation: none is needed, because the links are in the spans.
 */
#include <spanlab/plugin.h>

struct hot_slot {
    _Atomic(struct sl_span_link *) hot[SL_CENTRAL_LISTS];
    struct sl_lock lock;
    struct sl_span_link *cold[SL_CENTRAL_LISTS]; /* guarded by lock */
};

static void init(void *self, const struct sl_variant_env *env)
{
    sl_lock_init(&((struct hot_slot *)self)->lock, env->lock);
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct hot_slot *central = self;
    struct sl_span_link *empty = NULL;
    /* Release: the popper that takes the slot must see the span's fields. */
    if (sl_cas(&central->hot[list], &empty, span, release, relaxed))
        return;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    span->next = central->cold[list];
    central->cold[list] = span;
    sl_lock_release(&central->lock, &hold);
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct hot_slot *central = self;
    /* Acquire, here and below: pairs with push(). */
    struct sl_span_link *span = sl_exchange(&central->hot[list], NULL, acquire);
    if (span)
        return span;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    span = central->cold[list];
    if (span)
        central->cold[list] = span->next;
    else /* The slot may have been filled since. NULL is right only if both are empty at once. */
        span = sl_exchange(&central->hot[list], NULL, acquire);
    sl_lock_release(&central->lock, &hold);
    return span;
}

static const struct sl_central_ops hot_slot = {
    .name = "hot-slot",
    .summary = "one lock-free slot in front of a locked stack",
    .order = SL_ORDER_ANY,
    .bytes = sizeof(struct hot_slot),
    .init = init,
    .push = push,
    .pop = pop,
};

SL_PLUGIN(.centrals = {&hot_slot});
