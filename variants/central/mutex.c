/*
 * One lock over queues of spans. It is used as a spanSet is; Go's own mutex central is mcentral.c.
 *
 * Invariant:   each list is a ring through its own head, oldest span first.
 * Progress:    blocking. A stalled holder of the lock stops every push and pop of its class.
 * Reclamation: none is needed, because the links are in the spans.
 */
#include <spanlab/central.h>

struct mutex_central {
    struct sl_lock lock;
    /* Guarded by lock, as are the links of the listed spans. */
    struct sl_span_link heads[SL_CENTRAL_LISTS];
};

static void init(void *self, const struct sl_variant_env *env)
{
    struct mutex_central *central = self;
    sl_lock_init(&central->lock, env->lock);
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        central->heads[list].next = central->heads[list].previous = &central->heads[list];
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct mutex_central *central = self;
    struct sl_span_link *head = &central->heads[list];
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    span->next = head;
    span->previous = head->previous;
    head->previous->next = span;
    head->previous = span;
    sl_lock_release(&central->lock, &hold);
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct mutex_central *central = self;
    struct sl_span_link *head = &central->heads[list];
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    struct sl_span_link *span = head->next;
    head->next = span->next;
    head->next->previous = head;
    sl_lock_release(&central->lock, &hold);
    return span == head ? NULL : span;
}

const struct sl_central_ops sl_central_mutex = {
    .name = "mutex",
    .summary = "one lock for each class over queues of spans",
    .order = SL_ORDER_FIFO,
    .bytes = sizeof(struct mutex_central),
    .init = init,
    .push = push,
    .pop = pop,
};
