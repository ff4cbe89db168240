#include "harness/virtual/explore/search.h"

#include "harness/common/util.h"
#include "harness/verify/check/shrink.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/exhaustive.h"
#include "harness/virtual/explore/plugin_scenarios.h"
#include "harness/virtual/explore/strategies.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SHOWN_STINTS = 24 };

static const char c11_prefix[] = "c11:";

static struct run run = {.frozen_thread = NOBODY};

const struct scenario *scenario_at(const struct sl_config *config, const char *prefix, size_t index)
{
    const struct scenario *const families[] = {
        plugin_scenarios(config), lock_scenarios, central_scenarios,  unlink_scenarios,
        page_scenarios,           heap_scenarios, collector_scenarios};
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
    run.observe = NULL;
    run.explains = true;
    return !scheduler_run(&run);
}

static void print_failure(const struct scenario *scenario)
{
    printf("FAILED %s: %s\n  The schedule%s, in which a step is an atomic access or a wait:\n",
           scenario->name, machine.failure, run.is_c11 ? " under the C11 model" : "");
    for (size_t index = 0; index < run.stint_count; index++) {
        /* A run that is stuck is long, and its start matters most. */
        if (run.stint_count > MOST_STINTS || index == SHOWN_STINTS) {
            printf("    ... %zu switches in all\n", run.stint_count);
            break;
        }
        const struct stint *stint = &run.stints[index];
        struct source_line line = place_outside_locks(stint->place);
        bool ends = strcmp(stint->ending, "ends") == 0;
        if (ends || stint->place.frames[0])
            printf("    thread %u takes %u step(s), and %s%s%s\n", stint->thread + 1, stint->steps,
                   stint->ending,
                   ends           ? ""
                   : line.in_lock ? " the lock operation at "
                                  : " ",
                   ends ? "" : line.name);
    }
    for (uint32_t thread = 0; run.stuck && thread < machine.fiber_count; thread++) {
        if (!machine.fibers[thread].ended)
            printf("    thread %u is left at %s\n", thread + 1,
                   place_outside_locks(scheduler_stuck_at(&run, thread)).name);
    }
    if (run.is_c11)
        model_explain();
    if (*narration)
        puts("  The calls that show it; thread 0 runs before and after the others:");
    for (char *rest = narration; rest && *rest;)
        printf("    %s\n", strsep(&rest, "\n"));
}

void report_failure(const struct scenario *scenario, const struct exploration *options)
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
    printf("  Found with seed %" PRIu64
           ", which finds it again. This schedule alone: --replay %s%s",
           options->seed, run.is_c11 ? c11_prefix : "", scenario->name);
    for (size_t index = 0; index < count; index++)
        printf(",%s%u@%u", departures[index].is_weak ? "w" : "", departures[index].thread + 1,
               departures[index].step);
    putchar('\n');
}

static bool run_randomly(uint64_t executions, uint64_t *random, uint32_t choices)
{
    static struct pct pct;
    run.choose = pct_choose;
    run.strategy = &pct;
    run.observe = NULL;
    for (; executions > 0; executions--) {
        pct_start(&pct, random, choices);
        if (!scheduler_run(&run))
            return false;
        choices = (uint32_t)sl_max(choices, run.choices);
    }
    return true;
}

/* Raises the bound for as long as `budget` lasts. */
static bool run_exhaustively(const struct exploration *options, uint64_t budget,
                             struct coverage *coverage)
{
    run.choose = exhaustive_choose;
    run.observe = exhaustive_observe;
    exhaustive_start(0, options->reduces);
    while (coverage->systematic < budget && coverage->bounds <= options->preemptions &&
           !coverage->is_complete) {
        coverage->systematic++;
        if (!scheduler_run(&run))
            return false;
        if (!exhaustive_advance()) {
            coverage->is_complete = !exhaustive_met_bound();
            exhaustive_start(++coverage->bounds, options->reduces);
        }
    }
    return true;
}

bool search(const struct exploration *options, enum memory_models model, uint64_t executions,
            struct coverage *coverage)
{
    uint64_t random = options->seed;
    *coverage = (struct coverage){0};
    run.is_c11 = model == MODEL_C11;
    run.explains = false;
    if (!run_exhaustively(options, executions - executions / 4, coverage))
        return false;
    coverage->random = executions - coverage->systematic;
    return run_randomly(coverage->random, &random, run.choices);
}

bool prepare_scenario(const struct scenario *scenario, const struct exploration *options)
{
    bool prepared = scheduler_prepare(scenario, &options->config);
    if (!prepared)
        printf("FAILED %s, in its set-up: %s\n", scenario->name, machine.failure);
    return prepared;
}

int replay_one(const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    char *rest = must(strdup(options->replay));
    char *text = strsep(&rest, ",");
    run.is_c11 = strncmp(text, c11_prefix, strlen(c11_prefix)) == 0;
    const char *name = text + (run.is_c11 ? strlen(c11_prefix) : 0);
    const struct scenario *scenario = scenario_at(&options->config, name, 0);
    for (size_t index = 1; scenario && strcmp(scenario->name, name) != 0; index++)
        scenario = scenario_at(&options->config, name, index);
    if (!scenario)
        die(EXIT_USAGE, "--replay names no scenario of this configuration: '%s'", name);
    size_t count = 0;
    for (; rest && count < MOST_DEPARTURES; count++) {
        char *step = strsep(&rest, ",");
        bool is_weak = departures[count].is_weak = run.is_c11 && *step == 'w';
        step += is_weak;
        departures[count].thread = (uint32_t)parse_count("a thread in --replay", strsep(&step, "@"),
                                                         1, is_weak ? 32 : MOST_RUNNERS) -
                                   1;
        departures[count].step =
            (uint32_t)parse_count("a step in --replay", step ? step : "",
                                  count ? departures[count - 1].step + !is_weak : 0, MOST_STEPS);
    }
    free(text);
    if (!prepare_scenario(scenario, options))
        return EXIT_FAILED;
    bool failed = replay_fails(departures, count, NULL);
    if (failed)
        print_failure(scenario);
    else
        printf("ok     %s, on this schedule\n", scenario->name);
    return failed ? EXIT_FAILED : EXIT_OK;
}
