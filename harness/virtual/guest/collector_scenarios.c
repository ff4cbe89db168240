/*
 * Scenarios on a collected heap with check=on, beside its background worker. The globals begin with
 * a chain of three objects, among garbage. In a script, `h` hides the chain's tail in the thread's
 * stack, `s` stores it in another global, `a` allocates, `b` blocks for a moment, `l` allocates a
 * large object, `k` starts a cycle, `c` collects, and `t` trims. A thread detaches by exiting. The
 * first setting says how far a cycle has come beforehand.
 */
#include "core/gc/collector.h"
#include "harness/virtual/explore/scenario.h"

enum { BEFORE_MARKING, MARKING, SWEEPING };
enum { CHAIN = 3, GARBAGE = 6 };

struct node {
    struct node *next;
    uintptr_t seal;
    char rest[4096 - 16];
};

struct sl_gc_config scenario_gc_config;

static const struct sl_type node_type = {sizeof(struct node), (const uint64_t[8]){1}};
static struct sl_gc *gc;
static struct node *globals[1 + MOST_ACTORS];
static struct sl_mutator *mutators[MOST_ACTORS];
static void **slots[MOST_ACTORS];

static struct node *new_node(struct sl_mutator *mutator)
{
    struct node *node = sl_gc_alloc(mutator, &node_type);
    if (!node || node->seal)
        machine_fail("an allocation failed, or gave an object that is not zero");
    node->seal = (uintptr_t)node;
    return node;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    struct sl_error error;
    struct sl_config checked = *config;
    checked.check = true;
    scenario_gc_config.gctrace = false;
    scenario_gc_config.gogc = SL_GOGC_OFF;
    if (!(gc = sl_gc_build(checked, &scenario_gc_config, &error)))
        machine_fail("%s", error.message);
    struct sl_mutator *mutator = sl_gc_attach(gc);
    for (size_t index = 0; index < SL_COUNT_OF(globals); index++)
        globals[index] = NULL;
    sl_gc_add_roots(mutator, globals, SL_COUNT_OF(globals));
    for (int index = 0; index < CHAIN + GARBAGE; index++) {
        struct node *node = new_node(mutator);
        if (index % (1 + GARBAGE / CHAIN) != 0)
            continue;
        sl_gc_write(mutator, &node->next, globals[0]);
        sl_gc_write(mutator, &globals[0], node);
    }
    if (scenario->settings[0] >= MARKING)
        sl_cycle_start(sl_gc_thread_of(mutator), SL_FORCED);
    while (scenario->settings[0] == SWEEPING && gc->marking)
        sl_cycle_mark(sl_gc_thread_of(mutator), 1, SL_WAITER);
    sl_gc_detach(mutator);
}

static void act(uint32_t actor, char call)
{
    if (!mutators[actor])
        slots[actor] = sl_gc_push(mutators[actor] = sl_gc_attach(gc), 1);
    struct sl_mutator *mutator = mutators[actor];
    void **slot = slots[actor];
    if (call == 'h') {
        struct node *head = sl_gc_read(&globals[0]);
        *slot = sl_gc_read(&head->next);
        sl_gc_write(mutator, &head->next, NULL);
    } else if (call == 's') {
        sl_gc_write(mutator, &globals[1 + actor], *slot);
        *slot = NULL;
    } else if (call == 'a') {
        struct node *node = new_node(mutator);
        sl_gc_write(mutator, &node->next, *slot);
        *slot = node;
    } else if (call == 'l') {
        sl_gc_alloc_bytes(mutator, gc->heap->spans.classes.most_bytes + 1);
    } else if (call == 't') {
        sl_gc_trim(mutator);
    } else if (call == 'b') {
        sl_gc_block(mutator);
        sl_gc_unblock(mutator);
    } else if (call == 'k' && !gc->marking) {
        sl_cycle_start(sl_gc_thread_of(mutator), SL_FORCED);
    } else if (call == 'c') {
        sl_gc_collect(mutator);
    }
    sl_gc_safepoint(mutator);
}

static void judge(void)
{
    struct sl_mutator *mutator = sl_gc_attach(gc);
    sl_gc_collect(mutator);
    uint64_t reachable = 0;
    for (size_t index = 0; index < SL_COUNT_OF(globals); index++) {
        for (const struct node *node = globals[index]; node; node = node->next, reachable++) {
            if (node->seal != (uintptr_t)node || reachable > 100)
                machine_fail("a reachable object was freed and given out again");
        }
    }
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    if (stats.objects != reachable)
        machine_fail("%lu objects are reachable, but %lu survive a collection",
                     (unsigned long)reachable, (unsigned long)stats.objects);
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario collector_scenarios[] = {
    {"collector/sweeping", 1, {"aas", "aas", "k"}, {SWEEPING}, CALLS},
    {"collector/marking", 1, {"hbs", "as"}, {MARKING}, CALLS},
    {"collector/whole-cycle", 1, {"habs", "c"}, {BEFORE_MARKING}, CALLS},
    {"collector/trim", 1, {"lasb", "t"}, {SWEEPING}, CALLS},
    {0},
};
