/*
 * Scenarios on one central. In a script, `u` pushes the span that the thread popped longest ago, or
 * else a new one; `o` pops; `m` maintains; and after `s` there is no metadata. The settings are how
 * many spans pass through the list beforehand, which brings a spanSet to the edge of a block or a
 * spine, and how many stay.
 */
#include "core/base/meta.h"
#include "core/base/os.h"
#include "core/base/rcu.h"
#include "harness/verify/check/history.h"
#include "harness/verify/check/isolate.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/causal_history.h"
#include "harness/virtual/explore/scenario.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { SPANS = 48, MOST_EVENTS = 128 };

char narration[4096];

static const struct sl_central_ops *ops;
static struct sl_meta *meta;
static void *central;
static struct sl_span_link *spans;
static struct sl_thread *threads;
static uint64_t *contents; /* of each span: written before its push, and after its pop */
static bool is_modelled;
/* Of the events, under the C11 model. */
static struct causes causes[MOST_EVENTS];

static struct state {
    struct event events[MOST_EVENTS];
    size_t event_count;
    uint32_t clock;
    bool was_starved;
    int32_t fresh_spans;
    int32_t held[MOST_ACTORS + 1][SPANS];
    size_t first_held[MOST_ACTORS + 1], end_held[MOST_ACTORS + 1];
} state, initial_state;

/* history.c tells its story through these two. */
void narrate_from_now_on(void)
{
    narration[0] = '\0';
}

void narrate(const char *format, ...)
{
    size_t length = strlen(narration);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(narration + length, sizeof narration - length, format, arguments);
    va_end(arguments);
}

static SL_NOINLINE void write_contents(int32_t span)
{
    machine.fiber->last_call = __builtin_return_address(0);
    machine.engine->access(&contents[span], sizeof *contents, WRITE);
}

static struct clocks causal_now(void)
{
    return machine.model ? model_now() : (struct clocks){0};
}

static void record(struct event event, struct clocks at_start)
{
    is_modelled |= machine.model != NULL;
    causes[state.event_count] = (struct causes){machine.model != NULL, at_start, causal_now()};
    state.events[state.event_count++] = event;
}

/* Thread 0 sets up and judges. */
static void push(uint32_t thread)
{
    bool holds = state.first_held[thread] < state.end_held[thread];
    int32_t span = holds ? state.held[thread][state.first_held[thread]++] : state.fresh_spans++;
    uint32_t start = ++state.clock;
    struct clocks at_start = causal_now();
    write_contents(span);
    ops->push(central, &threads[thread], 0, &spans[span]);
    record((struct event){{start, ++state.clock, thread}, true, 0, span}, at_start);
}

static bool pop(uint32_t thread)
{
    uint32_t start = ++state.clock;
    struct clocks at_start = causal_now();
    struct sl_span_link *found = ops->pop(central, &threads[thread], 0);
    uintptr_t offset = (uintptr_t)found - (uintptr_t)spans;
    bool known = offset < SPANS * sizeof *spans && offset % sizeof *spans == 0;
    int32_t span = known ? (int32_t)(found - spans) : found ? FOREIGN_SPAN : NO_SPAN;
    record((struct event){{start, ++state.clock, thread}, false, 0, span}, at_start);
    if (known)
        write_contents(span);
    if (known && state.end_held[thread] < SPANS)
        state.held[thread][state.end_held[thread]++] = span;
    return known;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    meta = sl_os_map(NULL, sizeof *meta, SL_MAP_MEMORY);
    ops = &config->central;
    central = sl_meta_alloc_fresh(meta, ops->bytes);
    spans = sl_meta_alloc_fresh(meta, SPANS * sizeof *spans);
    contents = sl_meta_alloc_fresh(meta, SPANS * sizeof *contents);
    threads = sl_meta_alloc_fresh(meta, (MOST_ACTORS + 1) * sizeof *threads);
    struct sl_variant_env env = sl_config_env(config, SL_PART_CENTRAL, meta);
    ops->init(central, &env);
    /* On each core in turn, for a central that keeps something for each. */
    for (uint32_t turn = 0; turn < scenario->settings[0]; turn++) {
        machine.fiber->core = turn % MOST_ACTORS;
        ops->push(central, threads, 0, spans);
        if (ops->pop(central, threads, 0) != spans)
            machine_fail("with one thread, a pop did not return the only span");
        sl_tend_central(ops, threads);
    }
    machine.fiber->core = 0;
    state = (struct state){0};
    for (uint32_t turn = 0; turn < scenario->settings[1]; turn++)
        push(0);
    initial_state = state;
}

static void begin(void)
{
    state = initial_state;
    is_modelled = false;
    meta->starved = false;
}

static void act(uint32_t actor, char call)
{
    state.was_starved |= call == 's';
    if (call == 'u')
        push(actor + 1);
    else if (call == 'o')
        pop(actor + 1);
    else if (call == 's')
        meta->starved = true;
    else if (ops->maintain)
        ops->maintain(central, &threads[actor + 1]);
}

static void judge(void)
{
    meta->starved = false;
    while (state.event_count < MOST_EVENTS && pop(0))
        continue;
    /* After a weak execution, the order in which the calls ran means nothing by itself. */
    bool is_weak = is_modelled && model_was_weak();
    struct history history = {state.events, state.event_count, state.clock + 1, ops->order,
                              is_weak || state.was_starved};
    const char *fault = is_weak && !state.was_starved ? causal_fault(&history, causes) : NULL;
    fault = fault ? fault : history_fault(&history);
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
