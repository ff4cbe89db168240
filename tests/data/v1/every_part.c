/*
 * A plug-in that uses what version 1 allowed. Each of its tables is followed by bytes that would
 * be fatal as a later version's fields.
 */
#include <spanlab/plugin.h>

#define POISON {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}

struct central {
    struct sl_variant_env env;
    uint64_t lock_state; /* a lock with no struct sl_lock around it */
    struct sl_span_link *tops[SL_CENTRAL_LISTS];
};

static void init(void *self, const struct sl_variant_env *env)
{
    ((struct central *)self)->env = *env;
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct central *central = self;
    struct sl_hold hold;
    sl_count(&thread->lock_waits, central->env.lock->acquire(&central->lock_state, &hold));
    span->next = central->tops[list];
    central->tops[list] = span;
    central->env.lock->release(&central->lock_state, &hold);
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct central *central = self;
    struct sl_hold hold;
    sl_count(&thread->lock_waits, central->env.lock->acquire(&central->lock_state, &hold));
    struct sl_span_link *span = central->tops[list];
    if (span)
        central->tops[list] = span->next;
    central->env.lock->release(&central->lock_state, &hold);
    return span;
}

static bool own_acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    return sl_mutex_acquire(state);
}

static void own_release(void *state, struct sl_hold *hold)
{
    (void)hold;
    sl_mutex_release(state);
}

static uint64_t find(void *index, const struct sl_ledger *ledger, uint64_t pages)
{
    (void)index;
    uint64_t length = 0;
    for (uint64_t page = ledger->first_region << SL_REGION_SHIFT;
         page < ledger->end_region << SL_REGION_SHIFT; page++) {
        uint64_t word = sl_ledger_free_word(ledger, page);
        if (page % 64 == 0 && (word == 0 || (word == UINT64_MAX && length + 64 < pages))) {
            length = word ? length + 64 : 0;
            page += sl_ledger_region(ledger, page) ? 63 : (1 << SL_REGION_SHIFT) - 1;
        } else if ((length = word >> page % 64 & 1 ? length + 1 : 0) == pages) {
            return page + 1 - pages;
        }
    }
    return SL_NO_PAGE;
}

static void ignore(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    (void)index, (void)ledger, (void)run;
}

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    static const struct sl_page_policy policy = {0, 0, NULL, find, ignore, ignore};
    static const struct sl_lock_ops own_lock = {"own", "", own_acquire, own_release};
    return sl_policy_heap_create(&policy, &(struct sl_variant_env){env->meta, &own_lock}, thread);
}

/* Version 1 had no caches, so `tuned` and `span` were free as names. */
static const struct {
    struct sl_central_ops ops;
    uintptr_t poison[20];
} central = {{"tuned", "a stack", SL_ORDER_LIFO, sizeof(struct central), init, push, pop}, POISON};

static const struct {
    struct sl_page_heap_ops ops;
    uintptr_t poison[20];
} page_heap = {{"span", "a scan", SL_PLACE_FIRST_FIT, 128, create, SL_POLICY_HEAP_OPS}, POISON};

#if SL_PLUGIN_VERSION == 1
SL_API const struct {
    struct sl_plugin plugin;
    uintptr_t poison[20];
} sl_plugin = {{1, SL_TSAN + SL_VIRTUAL, {&central.ops}, {&page_heap.ops}}, POISON};
#else
SL_PLUGIN(.centrals = {&central.ops}, .page_heaps = {&page_heap.ops});
#endif
