#include "harness/sim/explore/explore.h"

#include "harness/check/shrink.h"
#include "harness/common/util.h"
#include "harness/sim/explore/strategies.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SHOWN_STINTS = 24, SCOUTING_SCHEDULES = 100 };

static struct run run = {.frozen_thread = NOBODY};

/* The nth of those whose names begin so, or NULL. */
static const struct scenario *scenario_at(const struct sl_config *config, const char *prefix,
                                          size_t index)
{
    static const struct scenario *const families[] = {lock_scenarios,   central_scenarios,
                                                      unlink_scenarios, page_scenarios,
                                                      heap_scenarios,   collector_scenarios};
    for (size_t family = 0; family < SL_COUNT_OF(families); family++) {
        for (const struct scenario *scenario = families[family]; scenario->name; scenario++) {
            if (strncmp(scenario->name, prefix, strlen(prefix)) == 0 &&
                (!scenario->applies || scenario->applies(config)) && index-- == 0)
                return scenario;
        }
    }
    return NULL;
}

static bool replay_fails(void *departures, size_t count, void *unused)
{
    (void)unused;
    run.choose = replay_choose;
    static struct replay replay;
    replay = (struct replay){departures, count};
    run.strategy = &replay;
    return !scheduler_run(&run);
}

static void print_failure(const struct scenario *scenario)
{
    printf("FAILED %s: %s\n  The schedule, in which a step is an atomic access or a wait:\n",
           scenario->name, machine.failure);
    for (size_t index = 0; index < run.stint_count; index++) {
        /* A run that is stuck is long, and its start matters most. */
        if (run.stint_count > MOST_STINTS || index == SHOWN_STINTS) {
            printf("    ... %zu switches in all\n", run.stint_count);
            break;
        }
        const struct stint *stint = &run.stints[index];
        bool in_lock = false;
        bool ends = strcmp(stint->ending, "ends") == 0;
        const char *name = ends ? "" : place_name(stint->place, &in_lock);
        if (ends || stint->place.frames[0])
            printf("    thread %u takes %u step(s), and %s%s%s%s\n", stint->thread + 1,
                   stint->steps, stint->ending, ends ? "" : " ",
                   in_lock ? "the lock operation at " : "", name);
    }
    for (uint32_t thread = 0; run.stuck && thread < machine.fiber_count; thread++) {
        if (!machine.fibers[thread].ended)
            printf("    thread %u is left at %s\n", thread + 1,
                   place_name(scheduler_stuck_at(&run, thread), &(bool){false}));
    }
    if (*narration)
        puts("  The calls that show it; thread 0 runs before and after the others:");
    for (char *rest = narration; rest && *rest;)
        printf("    %s\n", strsep(&rest, "\n"));
}

static void report(const struct scenario *scenario, const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    size_t count = run.departure_count;
    memcpy(departures, run.departures, count * sizeof *departures);
    count = shrink(departures, count, sizeof *departures, replay_fails, NULL);
    if (!replay_fails(departures, count, NULL))
        die(EXIT_FAILED,
            "%s failed, but not again on the same schedule: does a variant keep state "
            "in code that is not hooked?",
            scenario->name);
    print_failure(scenario);
    printf("  Found with seed %" PRIu64 ", which finds it again. This schedule alone: --replay %s",
           options->seed, scenario->name);
    for (size_t index = 0; index < count; index++)
        printf(",%u@%u", departures[index].thread + 1, departures[index].step);
    putchar('\n');
}

static bool run_randomly(uint64_t schedules, uint64_t *random, uint32_t *choices)
{
    static struct pct pct;
    run.choose = pct_choose;
    run.strategy = &pct;
    for (; schedules > 0; schedules--) {
        pct_start(&pct, random, *choices);
        if (!scheduler_run(&run))
            return false;
        *choices = (uint32_t)sl_max(*choices, run.choices);
    }
    return true;
}

/* Raises the bound for as long as `budget` lasts. *bounds counts those that were completed. */
static bool run_exhaustively(uint32_t most_preemptions, uint64_t *budget, uint32_t *bounds)
{
    static struct exhaustive search;
    run.choose = exhaustive_choose;
    run.strategy = &search;
    exhaustive_start(&search, 0);
    while (*budget > 0 && *bounds <= most_preemptions) {
        --*budget;
        if (!scheduler_run(&run))
            return false;
        if (run.found_sharing)
            exhaustive_start(&search, *bounds);
        else if (!exhaustive_advance(&search))
            exhaustive_start(&search, ++*bounds);
    }
    return true;
}

static bool search(const struct scenario *scenario, const struct exploration *options,
                   uint64_t schedules)
{
    uint64_t random = options->seed;
    uint32_t choices = 0;
    uint32_t bounds = 0;
    /* A few random runs first find most of what is shared, so the search seldom starts over. */
    uint64_t scouts = sl_min(schedules / 8, SCOUTING_SCHEDULES);
    uint64_t allowed = (schedules - scouts) - (schedules - scouts) / 4;
    uint64_t left = allowed;
    if (!run_randomly(scouts, &random, &choices) ||
        !run_exhaustively(options->preemptions, &left, &bounds) ||
        !run_randomly(schedules - scouts - (allowed - left), &random, &choices)) {
        report(scenario, options);
        return false;
    }
    printf("ok     %-26s %9" PRIu64 " systematic, %9" PRIu64 " by PCT; ", scenario->name,
           allowed - left, schedules - (allowed - left));
    if (bounds > 0)
        printf("exhaustive up to %u preemption(s)\n", bounds - 1);
    else
        puts("too few for any bound");
    fflush(stdout);
    return true;
}

static bool prepare(const struct scenario *scenario, const struct exploration *options)
{
    bool prepared = scheduler_prepare(scenario, &options->config);
    if (!prepared)
        printf("FAILED %s, in its set-up: %s\n", scenario->name, machine.failure);
    return prepared;
}

static int replay(const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    char *rest = must(strdup(options->replay));
    char *name = strsep(&rest, ",");
    const struct scenario *scenario = scenario_at(&options->config, name, 0);
    if (!scenario || strcmp(scenario->name, name) != 0)
        die(EXIT_USAGE, "--replay names no scenario of this configuration: '%s'", name);
    size_t count = 0;
    for (; rest && count < MOST_DEPARTURES; count++) {
        char *step = strsep(&rest, ",");
        departures[count].thread =
            (uint32_t)parse_count("a thread in --replay", strsep(&step, "@"), 1, MOST_RUNNERS) - 1;
        departures[count].step =
            (uint32_t)parse_count("a step in --replay", step ? step : "",
                                  count ? departures[count - 1].step + 1 : 0, MOST_STEPS);
    }
    free(name);
    if (!prepare(scenario, options))
        return EXIT_FAILED;
    bool failed = replay_fails(departures, count, NULL);
    if (failed)
        print_failure(scenario);
    else
        printf("ok     %s, on this schedule\n", scenario->name);
    return failed ? EXIT_FAILED : EXIT_OK;
}

int explore(const struct exploration *options)
{
    if (*options->replay)
        return replay(options);
    uint64_t weights = 0;
    for (size_t index = 0; scenario_at(&options->config, options->scenario, index); index++)
        weights += scenario_at(&options->config, options->scenario, index)->weight;
    if (weights == 0)
        die(EXIT_USAGE,
            "no scenario's name begins with '%s' for this configuration; try lock, central, "
            "page-heap, heap, cache or "
            "collector",
            options->scenario);
    if (options->schedules < weights)
        die(EXIT_USAGE,
            "--schedules must be at least %" PRIu64 ", to reach each of these scenarios", weights);
    uint64_t left = options->schedules;
    for (size_t index = 0; weights > 0; index++) {
        const struct scenario *scenario = scenario_at(&options->config, options->scenario, index);
        uint64_t share = left * scenario->weight / weights;
        if (!prepare(scenario, options) || !search(scenario, options, share))
            return EXIT_FAILED;
        left -= share;
        weights -= scenario->weight;
    }
    printf("no fault in %" PRIu64 " schedules, with seed %" PRIu64 "\n", options->schedules,
           options->seed);
    return EXIT_OK;
}
