/*
 * Scenarios on a collected heap with check=on, beside its background worker. The globals begin with
 * a chain of three objects, among garbage. In a script, `h` hides the chain's tail in the thread's
 * stack, `s` stores it in another global, `a` allocates, `b` blocks for a moment, `l` allocates a
 * large object, `k` starts a cycle, `m` marks a little, `c` collects, and `t` trims. A thread
 * detaches by exiting. The first setting says how far a cycle has come beforehand.
 *
 * With the second, one piece of the garbage has a weak pointer and a finalizer. `w` loads it into
 * the thread's stack, and `e` sweeps to the end.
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
static struct sl_weak *weak; /* a global, or NULL */
static struct node *weak_node;
static _Atomic uint32_t finalizer_runs; /* relaxed */

static void count_run(struct sl_mutator *mutator, void *unused)
{
    (void)mutator;
    (void)unused;
    sl_fetch_add(&finalizer_runs, 1, relaxed);
}

/* The head of the chain gets an anchor too, so that the span's table stays. */
static void add_weak_node(struct sl_mutator *mutator, struct node *node)
{
    sl_gc_add_roots(mutator, &weak, 1);
    sl_gc_write(mutator, &weak, sl_gc_weak_make(mutator, weak_node = node));
    if (!weak || !sl_gc_weak_make(mutator, globals[0]) ||
        !sl_gc_add_finalizer(mutator, node, count_run, NULL))
        machine_fail("no weak pointer or finalizer could be made");
}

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
    weak = NULL;
    sl_store(&finalizer_runs, 0, relaxed);
    sl_gc_add_roots(mutator, globals, SL_COUNT_OF(globals));
    for (int index = 0; index < CHAIN + GARBAGE; index++) {
        struct node *node = new_node(mutator);
        if (index == 1 && scenario->settings[1])
            add_weak_node(mutator, node);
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
    } else if (call == 'm' && gc->marking) {
        sl_cycle_mark(sl_gc_thread_of(mutator), 1, SL_ASSISTANT);
    } else if (call == 'e') {
        sl_sweep_some(sl_gc_thread_of(mutator), UINT64_MAX);
    } else if (call == 'w') {
        *slot = sl_gc_weak_get(mutator, weak);
    } else if (call == 'c') {
        sl_gc_collect(mutator);
    }
    sl_gc_safepoint(mutator);
}

static void judge_weak_node(struct sl_mutator *mutator, bool is_reachable)
{
    sl_gc_run_finalizers(mutator);
    if (sl_gc_weak_get(mutator, weak) != (is_reachable ? weak_node : NULL))
        machine_fail("a weak pointer to an object that is %s",
                     is_reachable ? "reachable was cleared" : "unreachable was not cleared");
    if (sl_load(&finalizer_runs, relaxed) != !is_reachable)
        machine_fail("the finalizer of %s object ran %u times",
                     is_reachable ? "a reachable" : "an unreachable",
                     sl_load(&finalizer_runs, relaxed));
}

static void judge(void)
{
    struct sl_mutator *mutator = sl_gc_attach(gc);
    sl_gc_collect(mutator);
    uint64_t reachable = 0;
    bool has_weak_node = false;
    for (size_t index = 0; index < SL_COUNT_OF(globals); index++) {
        for (const struct node *node = globals[index]; node; node = node->next, reachable++) {
            if (node->seal != (uintptr_t)node || reachable > 100)
                machine_fail("a reachable object was freed and given out again");
            has_weak_node |= node == weak_node;
        }
    }
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    if (weak)
        judge_weak_node(mutator, has_weak_node);
    else if (stats.objects != reachable)
        machine_fail("%lu objects are reachable, but %lu survive a collection",
                     (unsigned long)reachable, (unsigned long)stats.objects);
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario collector_scenarios[] = {
    {"collector/sweeping", 1, {"aas", "aas", "k"}, {SWEEPING}, CALLS},
    {"collector/marking", 1, {"hbs", "as"}, {MARKING}, CALLS},
    {"collector/whole-cycle", 1, {"habs", "c"}, {BEFORE_MARKING}, CALLS},
    {"collector/trim", 1, {"lasb", "t"}, {SWEEPING}, CALLS},
    {"collector/two-markers", 1, {"hbms", "mm"}, {MARKING}, CALLS},
    {"collector/weak-sweeping", 1, {"ws", "e"}, {SWEEPING, true}, CALLS},
    {"collector/weak-marking", 1, {"wbs", "c"}, {MARKING, true}, CALLS},
    {0},
};
