#include "harness/virtual/explore/search.h"

#include "harness/common/pool.h"
#include "harness/verify/check/history.h"
#include "harness/verify/check/shrink.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/exhaustive.h"
#include "harness/virtual/explore/strategies.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char c11_prefix[] = "c11:";

static struct run run = {.frozen_thread = NOBODY};

static GList *scenarios_named(const struct sl_config *config, const char *prefix)
{
    GList *found = NULL;
    const struct scenario *const families[] = {
        plugin_scenarios(config), lock_scenarios, central_scenarios,  unlink_scenarios,
        page_scenarios,           heap_scenarios, collector_scenarios};
    for (size_t family = 0; family < SL_COUNT_OF(families); family++) {
        for (const struct scenario *scenario = families[family]; scenario->name; scenario++) {
            if (g_str_has_prefix(scenario->name, prefix) &&
                (!scenario->applies || scenario->applies(config)))
                found = g_list_append(found, (void *)scenario);
        }
    }
    return found;
}

GList *chosen_scenarios(const struct exploration *options)
{
    GList *scenarios = scenarios_named(&options->config, options->scenario);
    if (!scenarios)
        die(EXIT_USAGE,
            "no scenario's name begins with '%s' for this configuration; try lock, central, "
            "page-heap, heap, cache, collector or plugin",
            options->scenario);
    if (options->schedules < g_list_length(scenarios))
        die(EXIT_USAGE, "--schedules must be at least %u, to reach each of these scenarios",
            g_list_length(scenarios));
    return scenarios;
}

uint64_t total_weight(const GList *scenarios)
{
    uint64_t weights = 0;
    for (; scenarios; scenarios = scenarios->next)
        weights += ((const struct scenario *)scenarios->data)->weight;
    return weights;
}

static void prepare_scenario(const struct scenario *scenario, const struct exploration *options)
{
    if (!scheduler_prepare(scenario, &options->config)) {
        printf("FAILED %s, in its set-up: %s\n", scenario->name, machine.failure);
        exit(EXIT_FAILED);
    }
}

static bool replay_fails(void *departures, size_t count, void *unused)
{
    (void)unused;
    run.choose = replay_choose;
    replay_start(departures, count);
    run.observe = NULL;
    return !scheduler_run(&run);
}

/* Runs the schedule that has just failed once more, to tell it. */
static void print_failure(const struct scenario *scenario, struct departure *departures,
                          size_t count)
{
    printf("FAILED %s: %s\n  The schedule%s, in which a step is an atomic access or a wait:\n",
           scenario->name, machine.failure, run.is_c11 ? " under the C11 model" : "");
    run.explains = true;
    explanation = pool_string();
    narration = NULL;
    replay_fails(departures, count, NULL);
    if (run.slice_count > SHOWN_SLICES)
        printf("    ... %zu switches in all\n", run.slice_count);
    for (uint32_t thread = 0; run.stuck && thread < machine.fiber_count; thread++) {
        if (!machine.fibers[thread].ended)
            printf("    thread %u is left at %s\n", thread + 1,
                   place_outside_locks(scheduler_stuck_at(&run, thread)).name);
    }
    fputs(explanation->str, stdout);
    if (narration)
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
    print_failure(scenario, departures, count);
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
    run.choose = pct_choose;
    run.observe = NULL;
    for (; executions > 0; executions--) {
        pct_start(random, choices);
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

bool search(const struct scenario *scenario, const struct exploration *options,
            enum memory_models model, uint64_t executions, struct coverage *coverage)
{
    uint64_t random = options->seed;
    prepare_scenario(scenario, options);
    *coverage = (struct coverage){0};
    run.is_c11 = model == MODEL_C11;
    if (!run_exhaustively(options, executions - executions / 4, coverage))
        return false;
    coverage->random = executions - coverage->systematic;
    return run_randomly(coverage->random, &random, run.choices);
}

int replay_one(const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    char *rest = pool_copy(options->replay, strlen(options->replay) + 1);
    char *text = strsep(&rest, ",");
    run.is_c11 = strncmp(text, c11_prefix, strlen(c11_prefix)) == 0;
    const char *name = text + (run.is_c11 ? strlen(c11_prefix) : 0);
    const struct scenario *scenario = NULL;
    g_autoptr(GList) similar = scenarios_named(&options->config, name);
    for (const GList *link = similar; link; link = link->next) {
        if (strcmp(((const struct scenario *)link->data)->name, name) == 0)
            scenario = link->data;
    }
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
    prepare_scenario(scenario, options);
    bool failed = replay_fails(departures, count, NULL);
    if (failed)
        print_failure(scenario, departures, count);
    else
        printf("ok     %s, on this schedule\n", scenario->name);
    return failed ? EXIT_FAILED : EXIT_OK;
}
