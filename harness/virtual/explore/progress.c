/*
 * Freezes each thread of each scenario at each of its steps, under several schedules. Once the
 * others have finished, the frozen thread goes on, and the scenario's judge checks the answers of
 * all.
 */
#include "harness/virtual/explore/explore.h"

#include "harness/common/util.h"
#include "harness/virtual/explore/strategies.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>

static struct run run = {.unmaintained = true};

static const struct {
    const struct scenario *scenarios;
    const char *calls;
    const char *not_covered;
} scopes[] = {
    [SCOPE_CENTRAL] = {central_scenarios, "pushes and pops",
                       "maintain, which may wait for a frozen reader"},
    [SCOPE_PAGE_HEAP] = {page_scenarios, "calls to the page heap", "create and destroy"},
    [SCOPE_HEAP] = {heap_scenarios, "calls to the heap",
                    "fork, audits, the collector, and the C library's part in a thread's life"},
    [SCOPE_MALLOC] = {malloc_scenarios, "calls to the malloc",
                      "fork, its other functions, and paths that need a larger heap"},
};

static void print_frozen(const struct scenario *scenario)
{
    struct source_line line = place_outside_locks(run.frozen_at);
    printf("%s: thread %d is frozen before its step %u, at %s%s\n", scenario->name,
           run.frozen_thread + 1, run.frozen_step + 1, line.in_lock ? "the lock operation at " : "",
           line.name);
}

static void print_waiters(void)
{
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++) {
        if ((int32_t)thread == run.frozen_thread || machine.fibers[thread].ended)
            continue;
        struct source_line line = place_outside_locks(scheduler_stuck_at(&run, thread));
        printf("  thread %u then waits for ever %sat %s\n", thread + 1,
               line.in_lock ? "for the lock " : "", line.name);
    }
}

static void print_lock_free(const struct exploration *options, uint64_t freezes, size_t scenarios)
{
    printf(
        "With one thread frozen, the others finished their %s in all %" PRIu64 " runs,\n"
        "and all answers were right.\n"
        "Bounds: %zu scenarios of up to %d threads; each thread frozen before each of its atomic\n"
        "accesses, under %" PRIu64 " schedules with seed %" PRIu64 "; sequential consistency.\n"
        "Assumed: system calls succeed and do not block.\n"
        "Not covered: %s;\n"
        "and a livelock that needs a longer run.\n"
        "lock-free\n",
        scopes[options->scope].calls, freezes, scenarios, MOST_ACTORS, options->schedules,
        options->seed, scopes[options->scope].not_covered);
}

/* False at the first run that fails. */
static bool freeze_everywhere(const struct scenario *scenario, const struct exploration *options,
                              uint64_t *freezes)
{
    uint64_t random = options->seed;
    uint32_t choices = 0;
    for (uint64_t schedule = 0; schedule < options->schedules; schedule++) {
        const uint64_t seed = random;
        const uint32_t known_choices = choices;
        for (run.frozen_thread = 0;
             run.frozen_thread < MOST_ACTORS && scenario->scripts[run.frozen_thread];
             run.frozen_thread++) {
            for (run.frozen_step = 0, run.froze = true; run.froze; run.frozen_step++) {
                random = seed;
                /* In the first schedule, all that the others do comes after the freeze. */
                if (!run_randomly(&run, &random, known_choices,
                                  schedule == 0 ? run.frozen_thread : NOBODY))
                    return false;
                *freezes += run.froze;
                choices = (uint32_t)sl_max(choices, run.choices);
            }
        }
    }
    return true;
}

static void name_subject(const struct sl_config *config, enum scope scope)
{
    if (scope == SCOPE_MALLOC) {
        puts("The verdict is on the whole malloc, with the start and the end of threads.");
        return;
    }
    if (scope == SCOPE_HEAP) {
        printf("The verdict is on the whole heap, with the central '%s' and the page heap '%s'.\n",
               config->central.name, config->page_heap.name);
        return;
    }
    enum sl_part part = scope == SCOPE_CENTRAL ? SL_PART_CENTRAL : SL_PART_PAGE_HEAP;
    const char *kind = scope == SCOPE_CENTRAL ? "central" : "page heap";
    struct sl_entry entry;
    for (size_t index = 0; sl_config_variant(config, part, index, &entry) &&
                           entry.name != sl_config_selected(config, part).name;)
        index++;
    printf("The verdict is on the %s %s '%s' alone.\n", entry.plugin ? "plug-in's" : "built-in",
           kind, entry.name);
    if (config->plugins[0].variants && !entry.plugin)
        notice("warning: no %s of a plug-in is selected, so nothing of the plug-in's but its lock "
               "is judged; --scope chooses another part",
               kind);
}

static bool declares_lock_free(const struct sl_config *config, enum scope scope)
{
    return (scope == SCOPE_PAGE_HEAP || config->central.lock_free) &&
           (scope == SCOPE_CENTRAL || config->page_heap.lock_free) &&
           (scope != SCOPE_HEAP || config->last_try == SL_LAST_TRY_BOUNDED);
}

int judge_progress(const struct exploration *options)
{
    name_subject(&options->config, options->scope);
    uint64_t freezes = 0;
    size_t scenarios = 0;
    for (const struct scenario *scenario = scopes[options->scope].scenarios; scenario->name;
         scenario++) {
        if (scenario->applies && !scenario->applies(&options->config))
            continue;
        scenarios++;
        run.froze = false;
        if (scheduler_prepare(scenario, &options->config) &&
            freeze_everywhere(scenario, options, &freezes))
            continue;
        if (run.froze && run.frozen_at.frames[0])
            print_frozen(scenario);
        if (!run.stuck || !run.froze || run.thawed)
            die(EXIT_FAILED,
                "no verdict, since %s fails with seed %" PRIu64
                ": %s, at %s; `spanlab explore` shows how",
                scenario->name, options->seed, machine.failure,
                place_outside_locks(place_of(machine.last_fiber)).name);
        print_waiters();
        if (declares_lock_free(&options->config, options->scope))
            notice("warning: it declares `lock_free`, so signal-safe=on would accept it");
        puts("blocking");
        return EXIT_OK;
    }
    print_lock_free(options, freezes, scenarios);
    return EXIT_OK;
}
