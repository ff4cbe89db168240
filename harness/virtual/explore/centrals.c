/*
 * Scenarios on one central. In a script, `u` pushes the span that the thread popped longest ago, or
 * else a new one; `o` pops; `m` maintains; and after `s` there is no metadata. The settings are how
 * many spans pass through the list beforehand, which brings a spanSet to the edge of a block or a
 * spine, and how many stay.
 */
#include "core/base/rcu.h"
#include "harness/verify/check/fixture.h"
#include "harness/verify/check/history.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/scenario.h"

enum { SPANS = 48, MOST_EVENTS = 128 };

static struct sl_span_link *spans;
static struct sl_thread *threads;
static uint64_t *contents; /* of each span: written before its push, and after its pop */
/* For each time of the history, what happens before the thread that read it. */
static struct clocks causal_clocks[2 * MOST_EVENTS + 1];

static struct state {
    struct event events[MOST_EVENTS];
    size_t event_count;
    uint32_t clock;
    bool was_starved;
    int32_t fresh_spans;
    int32_t held[MOST_ACTORS + 1][SPANS];
    size_t first_held[MOST_ACTORS + 1], end_held[MOST_ACTORS + 1];
} state, initial_state;

static SL_NOINLINE void write_contents(int32_t span)
{
    machine.fiber->last_call = __builtin_return_address(0);
    machine.engine->access(&contents[span], sizeof *contents, WRITE);
}

static uint32_t tick(void)
{
    state.clock++;
    if (machine.model)
        causal_clocks[state.clock] = model_now();
    return state.clock;
}

/* Thread 0 sets up and judges. */
static void push(uint32_t thread)
{
    bool holds = state.first_held[thread] < state.end_held[thread];
    int32_t span = holds ? state.held[thread][state.first_held[thread]++] : state.fresh_spans++;
    uint32_t start = tick();
    write_contents(span);
    fixture.central->push(fixture.instance, &threads[thread], 0, &spans[span]);
    state.events[state.event_count++] = (struct event){start, tick(), thread, true, 0, span};
}

static bool pop(uint32_t thread)
{
    uint32_t start = tick();
    struct sl_span_link *found = fixture.central->pop(fixture.instance, &threads[thread], 0);
    uintptr_t offset = (uintptr_t)found - (uintptr_t)spans;
    bool known = offset < SPANS * sizeof *spans && offset % sizeof *spans == 0;
    int32_t span = known ? (int32_t)(found - spans) : found ? FOREIGN_SPAN : NO_SPAN;
    state.events[state.event_count++] = (struct event){start, tick(), thread, false, 0, span};
    if (known)
        write_contents(span);
    if (known && state.end_held[thread] < SPANS)
        state.held[thread][state.end_held[thread]++] = span;
    return known;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    fixture_open(config, SL_PART_CENTRAL);
    spans = sl_meta_alloc_fresh(&fixture.meta, SPANS * sizeof *spans);
    contents = sl_meta_alloc_fresh(&fixture.meta, SPANS * sizeof *contents);
    threads = sl_meta_alloc_fresh(&fixture.meta, (MOST_ACTORS + 1) * sizeof *threads);
    /* On each core in turn, for a central that keeps something for each. */
    for (uint32_t turn = 0; turn < scenario->settings[0]; turn++) {
        machine_move(turn % MOST_ACTORS);
        fixture.central->push(fixture.instance, threads, 0, spans);
        if (fixture.central->pop(fixture.instance, threads, 0) != spans)
            machine_fail("with one thread, a pop did not return the only span");
        sl_tend_central(fixture.central, threads);
    }
    machine_move(0);
    state = (struct state){0};
    for (uint32_t turn = 0; turn < scenario->settings[1]; turn++)
        push(0);
    initial_state = state;
}

static void begin(void)
{
    state = initial_state;
    fixture.meta.starved = false;
}

static void act(uint32_t actor, char call)
{
    state.was_starved |= call == 's';
    if (call == 'u')
        push(actor + 1);
    else if (call == 'o')
        pop(actor + 1);
    else if (call == 's')
        fixture.meta.starved = true;
    else if (fixture.central->maintain)
        fixture.central->maintain(fixture.instance, &threads[actor + 1]);
}

/*
 * Whether the first call's end happens before the second's start. Thread n + 1 is fiber n. Thread 0
 * sets up and judges, so its calls are ordered with all.
 */
static bool precedes(struct event first, struct event second)
{
    if (first.thread == 0 || second.thread == 0)
        return first.end < second.start;
    uint32_t fiber = first.thread - 1;
    return causal_clocks[first.end].of[fiber] <= causal_clocks[second.start].of[fiber];
}

static bool is_out_of_order(enum sl_order order, struct stay first, struct stay second)
{
    if (order == SL_ORDER_ANY || !precedes(first.push, second.push))
        return false;
    return order == SL_ORDER_FIFO
               ? precedes(second.pop, first.pop)
               : precedes(second.push, first.pop) && precedes(first.pop, second.pop);
}

/* In a weak execution a call that ran earlier need not be visible, so only happens-before counts.
 */
static const char *causal_fault(struct list_history list)
{
    const struct stay *end = list.stays + list.stay_count;
    for (const struct stay *stay = list.stays; stay < end; stay++) {
        for (const struct event *miss = list.misses; miss < list.misses + list.miss_count; miss++) {
            if (!precedes(stay->push, *miss) || miss->end > stay->pop.start)
                continue;
            history_narrate((struct stay[]){*stay, {*miss, *miss}}, 2, list.times);
            return "a pop returned NULL although the list was never empty during it";
        }
        for (const struct stay *other = list.stays; other < end; other++) {
            if (!is_out_of_order(list.order, *stay, *other))
                continue;
            history_narrate((struct stay[]){*stay, *other}, 2, list.times);
            return list.order == SL_ORDER_FIFO
                       ? "calls that happen one before the other are not in FIFO order"
                       : "calls that happen one before the other are not in LIFO order";
        }
    }
    return NULL;
}

static void judge(void)
{
    fixture.meta.starved = false;
    while (state.event_count < MOST_EVENTS && pop(0))
        continue;
    list_judge *order_judge = weakness_count > 0 ? causal_fault : linearizability_fault;
    const char *fault =
        history_fault(state.events, state.event_count, state.clock + 1, fixture.central->order,
                      state.was_starved ? NULL : order_judge);
    if (fault)
        machine_fail("%s", fault);
}

#define CALLS .set_up = set_up, .begin = begin, .act = act, .judge = judge

const struct scenario central_scenarios[] = {
    {"central/first-use", 12, {"uo", "uo", "u"}, {0, 0}, CALLS},
    {"central/handover", 12, {"uu", "oo", "uo"}, {8, 0}, CALLS},
    {"central/reuse", 12, {"o", "oou", "ou"}, {8, 3}, CALLS},
    {"central/relay", 12, {"o", "o", "u"}, {8, 1}, CALLS},
    {"central/block-edge", 12, {"ou", "ouuu", "uo"}, {510, 2}, CALLS},
    {"central/many-pushers", 12, {"u", "u", "u", "uo"}, {511, 1}, CALLS},
    {"central/reclamation", 12, {"ou", "ouumu", "uom"}, {8191, 1}, CALLS},
    /* The third thread begins during the grace period, and ends after it. */
    {"central/late-pusher", 6, {"u", "om", "u"}, {8, 0}, CALLS},
    {"central/late-popper", 6, {"u", "om", "o"}, {8, 1}, CALLS},
    {"central/reclaimed-edge", 6, {"uo", "om", "um"}, {8191, 1}, CALLS},
    {"central/recycling", 6, {"uouo", "mm", "uuu"}, {8, 0}, CALLS},
    {"central/no-metadata", 6, {"suo", "uo", "u"}, {0, 0}, CALLS},
    {0},
};
