/*
 * A central that reclaims through RCU: Treiber's stack of nodes, with a single-word CAS. A popped
 * node is freed only after a grace period, so no pop can meet it again, which rules out ABA.
 */
#include <spanlab/plugin.h>

struct node {
    struct node *next_retired; /* guarded by lock */
    struct sl_span_link *span; /* constant while it is listed, as is the next */
    struct node *below;
};

struct rcu_stack {
    _Atomic(struct node *) tops[SL_CENTRAL_LISTS];
    struct sl_meta *meta; /* constant */
    struct sl_lock lock;  /* guards the rest */
    struct node *retired, *waiting;
    uint32_t grace_period; /* for which the second list waits */
    uint32_t retired_count;
    struct sl_span_link *parked[SL_CENTRAL_LISTS]; /* spans whose push found no memory */
};

static void init(void *self, const struct sl_variant_env *env)
{
    struct rcu_stack *stack = self;
    stack->meta = env->meta;
    sl_lock_init(&stack->lock, env->lock);
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct rcu_stack *stack = self;
    struct node *node = sl_meta_alloc(stack->meta, thread, sizeof *node);
    if (node) {
        *node = (struct node){.below = sl_load(&stack->tops[list], relaxed), .span = span};
        /* Release: pairs with pop(). */
        while (!sl_cas(&stack->tops[list], &node->below, node, release, relaxed))
            continue;
        return;
    }
    struct sl_hold hold;
    sl_lock_acquire(&stack->lock, thread, &hold);
    span->next = stack->parked[list];
    stack->parked[list] = span;
    sl_lock_release(&stack->lock, &hold);
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct rcu_stack *stack = self;
    uint32_t section = sl_rcu_read_begin();
    /* Acquire, all: pairs with push(). */
    struct node *node = sl_load(&stack->tops[list], acquire);
    while (node && !sl_cas(&stack->tops[list], &node, node->below, acquire, acquire))
        continue;
    sl_rcu_read_end(section);

    struct sl_hold hold;
    sl_lock_acquire(&stack->lock, thread, &hold);
    struct sl_span_link *span = node ? node->span : stack->parked[list];
    if (node) {
        node->next_retired = stack->retired;
        stack->retired = node;
        if (++stack->retired_count >= 1024)
            thread->untended = stack; /* asks for maintain() */
    } else if (span) {
        stack->parked[list] = span->next;
    }
    sl_lock_release(&stack->lock, &hold);
    return span;
}

static void maintain(void *self, struct sl_thread *thread)
{
    struct rcu_stack *stack = self;
    struct sl_hold hold;
    sl_lock_acquire(&stack->lock, thread, &hold);
    if (!stack->waiting) {
        stack->waiting = stack->retired;
        stack->retired = NULL;
        stack->retired_count = 0;
        stack->grace_period = sl_rcu_start_grace_period();
    }
    struct node *node = sl_rcu_poll(stack->grace_period) ? stack->waiting : NULL;
    if (node)
        stack->waiting = NULL;
    sl_lock_release(&stack->lock, &hold);
    for (struct node *next = NULL; node; node = next) {
        next = node->next_retired;
        sl_meta_free(stack->meta, thread, node, sizeof *node);
    }
}

static const struct sl_central_ops rcu_stack = {
    .name = "rcu-stack",
    .summary = "a stack of nodes that are freed after a grace period",
    .order = SL_ORDER_LIFO,
    .bytes = sizeof(struct rcu_stack),
    .init = init,
    .push = push,
    .pop = pop,
    .maintain = maintain,
};

SL_PLUGIN(.centrals = {&rcu_stack});
