/*
 * tcmalloc's order: the fullest spans are handed out first, so that the emptiest can drain and end.
 *
 * Each list is eight stacks, by the share of a span's objects that are in use. Frees do not tell
 * the central, so a pop looks at a span again, and moves it down if it has become emptier.
 *
 * Invariant:   no span is fuller than its stack says.
 * Order:       a pop gives a span of the fullest eighth, unless it has had to move MOST_MOVES.
 * Progress:    blocking. A stalled holder of the lock stops every push and pop of its class.
 * Reclamation: none is needed, because the links are in the spans.
 */
#include <spanlab/bits.h>
#include <spanlab/central.h>

enum { STACKS = 8, MOST_MOVES = 64 };

struct fullest {
    struct sl_variant_env env; /* constant */
    struct sl_lock lock;
    /* Guarded by lock, as are the links of the listed spans. */
    struct sl_span_link *tops[SL_CENTRAL_LISTS][STACKS];
};

static void init(void *self, const struct sl_variant_env *env)
{
    struct fullest *central = self;
    central->env = *env;
    sl_lock_init(&central->lock, env->lock);
}

static uint32_t stack_for(const struct fullest *central, const struct sl_span_link *span)
{
    uint32_t objects = central->env.span_objects;
    return (uint32_t)sl_min(central->env.used_objects(span, objects) * STACKS / objects,
                            STACKS - 1);
}

static void link_span(struct sl_span_link **top, struct sl_span_link *span)
{
    span->next = *top;
    *top = span;
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct fullest *central = self;
    uint32_t stack = stack_for(central, span);
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    link_span(&central->tops[list][stack], span);
    sl_lock_release(&central->lock, &hold);
}

static struct sl_span_link *take_fullest(struct fullest *central, struct sl_span_link **tops)
{
    for (uint32_t stack = STACKS, moves = 0; stack-- > 0;) {
        for (struct sl_span_link *span = NULL; (span = tops[stack]);) {
            tops[stack] = span->next;
            uint32_t now = stack_for(central, span);
            if (now >= stack || moves++ == MOST_MOVES)
                return span;
            link_span(&tops[now], span);
        }
    }
    return NULL;
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct fullest *central = self;
    struct sl_hold hold;
    sl_lock_acquire(&central->lock, thread, &hold);
    struct sl_span_link *span = take_fullest(central, central->tops[list]);
    sl_lock_release(&central->lock, &hold);
    return span;
}

const struct sl_central_ops sl_central_fullest = {
    .name = "fullest",
    .summary = "one lock for each class, and the fullest spans first (tcmalloc)",
    .order = SL_ORDER_ANY,
    .bytes = sizeof(struct fullest),
    .init = init,
    .push = push,
    .pop = pop,
};
