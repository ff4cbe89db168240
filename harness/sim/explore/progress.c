/* Freezes each thread of each central scenario at each of its steps, under several schedules. */
#include "harness/sim/explore/explore.h"

#include "harness/common/util.h"
#include "harness/sim/explore/strategies.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>

static struct run run = {.choose = pct_choose, .unmaintained = true};

static void print_blocking(const struct scenario *scenario)
{
    bool in_lock = false;
    const char *name = place_name(place_of(&machine.fibers[run.frozen_thread]), &in_lock);
    printf("%s: thread %d is frozen before its step %u, at %s%s\n", scenario->name,
           run.frozen_thread + 1, run.frozen_step + 1, in_lock ? "the lock operation at " : "",
           name);
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++) {
        if ((int32_t)thread == run.frozen_thread || machine.fibers[thread].ended)
            continue;
        name = place_name(scheduler_stuck_at(&run, thread), &in_lock);
        printf("  thread %u then waits for ever %sat %s\n", thread + 1,
               in_lock ? "for the lock " : "", name);
    }
    puts("blocking");
}

static void print_lock_free(const struct exploration *options, uint64_t freezes, size_t scenarios)
{
    printf(
        "With one thread frozen, the others finished their pushes and pops in all %" PRIu64
        " runs.\n"
        "Bounds: %zu scenarios of up to %d threads; each thread frozen before each of its atomic\n"
        "accesses, under %" PRIu64 " random schedules with seed %" PRIu64
        "; sequential consistency.\n"
        "Assumed: mmap succeeds and does not block. The metadata pool runs as it is, so\n"
        "sl_meta_alloc() would count as a lock, and sl_meta_alloc_fresh() does not.\n"
        "Not covered: maintain, which may wait for a frozen reader; a livelock that needs a "
        "longer\n"
        "run; inline assembly; and whether the pops' answers are right, which explore checks.\n"
        "lock-free\n",
        freezes, scenarios, MOST_ACTORS, options->schedules, options->seed);
}

/* False at the first run that fails. */
static bool freeze_everywhere(const struct scenario *scenario, const struct exploration *options,
                              uint64_t *freezes)
{
    uint64_t random = options->seed;
    uint32_t choices = 0;
    for (uint64_t schedule = 0; schedule < options->schedules; schedule++) {
        struct pct first;
        pct_start(&first, &random, choices);
        for (run.frozen_thread = 0;
             run.frozen_thread < MOST_ACTORS && scenario->scripts[run.frozen_thread];
             run.frozen_thread++) {
            for (run.frozen_step = 0, run.froze = true; run.froze; run.frozen_step++) {
                static struct pct pct;
                pct = first;
                run.strategy = &pct;
                if (!scheduler_run(&run))
                    return false;
                *freezes += run.froze;
                choices = (uint32_t)sl_max(choices, run.choices);
            }
        }
    }
    return true;
}

static void name_subject(const struct sl_config *config)
{
    struct sl_entry entry;
    for (size_t index = 0; sl_config_variant(config, SL_PART_CENTRAL, index, &entry) &&
                           entry.name != config->central.name;)
        index++;
    printf("The verdict is on the %s central '%s' alone.\n",
           entry.plugin ? "plug-in's" : "built-in", entry.name);
    if (config->plugins[0].variants && !entry.plugin)
        notice("warning: no central of a plug-in is selected, so nothing of the plug-in's but its "
               "lock is judged");
}

int judge_progress(const struct exploration *options)
{
    name_subject(&options->config);
    uint64_t freezes = 0;
    const struct scenario *scenario = central_scenarios;
    for (; scenario->name; scenario++) {
        if (scheduler_prepare(scenario, &options->config) &&
            freeze_everywhere(scenario, options, &freezes))
            continue;
        if (!run.stuck || !run.froze)
            die(EXIT_FAILED, "no verdict, since %s fails: %s; `spanlab explore` shows how",
                scenario->name, machine.failure);
        print_blocking(scenario);
        return EXIT_OK;
    }
    print_lock_free(options, freezes, (size_t)(scenario - central_scenarios));
    return EXIT_OK;
}
