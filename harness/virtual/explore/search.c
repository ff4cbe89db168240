#include "harness/virtual/explore/search.h"

#include "harness/verify/check/history.h"
#include "harness/verify/check/shrink.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/c11/shadow.h"
#include "harness/virtual/explore/strategies.h"
#include "harness/virtual/explore/waits.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char c11_prefix[] = "c11:";

const struct scenario *searched;
static struct run run = {.frozen_thread = NOBODY};
static uint32_t findings;

static GPtrArray *scenarios_named(const struct exploration *options, const char *prefix)
{
    const struct sl_config *config = &options->config;
    GPtrArray *found = pool_list();
    const struct scenario *const families[] = {
        plugin_scenarios(config), lock_scenarios, central_scenarios,   unlink_scenarios,
        page_scenarios,           heap_scenarios, collector_scenarios, malloc_scenarios};
    for (size_t family = 0; family < SL_COUNT_OF(families); family++) {
        for (const struct scenario *scenario = families[family]; scenario->name; scenario++) {
            if (g_str_has_prefix(scenario->name, prefix) &&
                (options->scope == SCOPE_MALLOC) == (families[family] == malloc_scenarios) &&
                (!scenario->applies || scenario->applies(config)))
                list_add(found, scenario);
        }
    }
    return found;
}

GPtrArray *chosen_scenarios(const struct exploration *options)
{
    GPtrArray *scenarios = scenarios_named(options, options->scenario);
    if (scenarios->len == 0)
        die(EXIT_USAGE, "no scenario's name begins with '%s' for this %s", options->scenario,
            options->scope == SCOPE_MALLOC
                ? "malloc; try malloc/first, malloc/remote or malloc/reuse"
                : "configuration; try lock, central, page-heap, heap, cache, collector or plugin");
    if (options->schedules < scenarios->len)
        die(EXIT_USAGE, "--schedules must be at least %u, to reach each of these scenarios",
            scenarios->len);
    return scenarios;
}

static void prepare_scenario(const struct scenario *scenario, const struct exploration *options)
{
    searched = scenario;
    if (!scheduler_prepare(scenario, &options->config)) {
        printf("FAILED %s, in its set-up, with seed %" PRIu64 " as with any: %s, at %s\n",
               scenario->name, options->seed, machine.failure,
               place_outside_locks(place_of(machine.last_fiber)).name);
        exit(EXIT_FAILED);
    }
}

static bool replay_fails(void *departures, size_t count, void *unused)
{
    (void)unused;
    return !run_again(&run, departures, count);
}

/* Runs the schedule that has just failed once more, to tell it. */
static void print_failure(struct departure *departures, size_t count)
{
    printf("FAILED %s: %s\n  The schedule%s, in which a step is an atomic access or a wait:\n",
           searched->name, machine.failure, run.is_c11 ? " under the C11 model" : "");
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
    run.explains = false;
    explanation = NULL;
    if (narration)
        puts("  The calls that show it; thread 0 runs before and after the others:");
    for (char *rest = narration; rest && *rest;)
        printf("    %s\n", strsep(&rest, "\n"));
}

/* Shrinks the execution that has just failed, and prints it. */
static void report_failure(const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    size_t count = run.departure_count;
    memcpy(departures, run.departures, count * sizeof *departures);
    count = shrink(departures, count, sizeof *departures, replay_fails, NULL);
    if (!replay_fails(departures, count, NULL))
        die(EXIT_FAILED,
            "%s failed, but not again on the same schedule: does a variant keep state "
            "in code that is not hooked?",
            searched->name);
    print_failure(departures, count);
    printf("  Found with seed %" PRIu64
           ", which finds it again. This schedule alone:\n    %s --replay %s%s",
           options->seed, options->command, run.is_c11 ? c11_prefix : "", searched->name);
    for (size_t index = 0; index < count; index++)
        printf(",%s%u@%u", departures[index].is_weak ? "w" : "", departures[index].thread + 1,
               departures[index].step);
    putchar('\n');
}

/* A race leaves the execution intact, so the search can go on to what it would hide. */
static bool goes_past_failure(const struct exploration *options)
{
    fflush(stdout);
    return ++findings < options->findings && run.is_c11 && shadow_pass_last_race();
}

static void print_coverage(struct coverage coverage, uint64_t executions)
{
    printf("%-7s%-26s %-3s %9" PRIu64 " systematic, %9" PRIu64 " by PCT; ",
           findings > 0 ? "done" : "ok", searched->name, run.is_c11 ? "c11" : "sc",
           coverage.executions, executions - coverage.executions);
    if (coverage.is_complete)
        fputs("exhaustive", stdout);
    else if (coverage.bounds > 0)
        printf("exhaustive up to %u preemption(s)%s", coverage.bounds - 1,
               run.is_c11 ? " or weak access(es)" : "");
    else
        fputs("too few for any bound", stdout);
    if (coverage.bounds > 0 && wait_gaps & GAP_STORING_WAITS)
        fputs(", but for the later turns of waiters that store", stdout);
    if (coverage.bounds > 0 && wait_gaps & GAP_LONG_WAITS)
        printf(", but for what a wait does after %d accesses", OPEN_REPEATS);
    putchar('\n');
    print_outcomes();
    fflush(stdout);
}

static bool search_prepared(const struct exploration *options, uint64_t executions)
{
    struct coverage coverage = {0};
    wait_gaps = 0;
    if (!run_exhaustively(&run, options->preemptions, options->reduces, executions - executions / 4,
                          &coverage))
        return false;
    uint64_t random = options->seed;
    uint32_t choices = 0;
    for (uint64_t done = coverage.executions; done < executions; done++) {
        choices = (uint32_t)sl_max(choices, run.choices);
        if (!run_randomly(&run, &random, choices, NOBODY))
            return false;
    }
    if (!options->weaken)
        print_coverage(coverage, executions);
    return true;
}

bool search(const GPtrArray *scenarios, const struct exploration *options, bool reports)
{
    /* Each scenario has one schedule beside its share. */
    uint64_t left = options->schedules - scenarios->len;
    uint64_t weight_left = 0;
    EACH (const struct scenario, scenario, scenarios)
        weight_left += scenario->weight;
    EACH (const struct scenario, scenario, scenarios) {
        uint64_t share = left * scenario->weight / weight_left;
        left -= share;
        weight_left -= scenario->weight;
        for (enum memory_models model = MODEL_SC; model <= MODEL_C11; model++) {
            if (!(options->models & model))
                continue;
            prepare_scenario(scenario, options);
            run.is_c11 = model == MODEL_C11;
            while (!search_prepared(options, share + 1)) {
                if (reports)
                    report_failure(options);
                if (!reports || !goes_past_failure(options))
                    return false;
            }
        }
    }
    return true;
}

/* Runs the one execution that options->replay names. */
static int replay_one(const struct exploration *options)
{
    static struct departure departures[MOST_DEPARTURES];
    char *rest = pool_copy(options->replay, strlen(options->replay) + 1);
    char *text = strsep(&rest, ",");
    run.is_c11 = strncmp(text, c11_prefix, strlen(c11_prefix)) == 0;
    const char *name = text + (run.is_c11 ? strlen(c11_prefix) : 0);
    const struct scenario *scenario = NULL;
    const GPtrArray *similar = scenarios_named(options, name);
    EACH (const struct scenario, other, similar)
        scenario = strcmp(other->name, name) == 0 ? other : scenario;
    if (!scenario)
        die(EXIT_USAGE, "--replay names no scenario of this configuration: '%s'", name);
    size_t count = 0;
    for (; rest && count < MOST_DEPARTURES; count++) {
        char *step = strsep(&rest, ",");
        bool is_weak = departures[count].is_weak = *step == 'w';
        step += is_weak;
        departures[count].thread = (uint32_t)parse_count("a thread in --replay", strsep(&step, "@"),
                                                         1, is_weak ? 32 : MOST_RUNNERS) -
                                   1;
        departures[count].step =
            (uint32_t)parse_count("a step in --replay", step ? step : "",
                                  count ? departures[count - 1].step + !is_weak : 0, MOST_STEPS);
    }
    prepare_scenario(scenario, options);
    for (bool goes_on = true; goes_on && replay_fails(departures, count, NULL);
         goes_on = goes_past_failure(options))
        print_failure(departures, count);
    if (findings == 0)
        printf("ok     %s, on this schedule\n", scenario->name);
    return findings > 0 ? EXIT_FAILED : EXIT_OK;
}

int explore(const struct exploration *options)
{
    static const char *const names[] = {"", "sequential consistency", "the C11 model",
                                        "each model"};
    if (*options->replay)
        return replay_one(options);
    bool is_whole = search(chosen_scenarios(options), options, true);
    if (findings > 0 && options->findings > 1)
        printf("%u fault(s) with seed %" PRIu64 "; %s\n", findings, options->seed,
               is_whole                        ? "the search went on past each, and found no other"
               : findings == options->findings ? "--findings lets the search go further"
                                               : "the last one ended the search");
    if (findings > 0)
        return EXIT_FAILED;
    printf("no fault in %" PRIu64 " schedules, with seed %" PRIu64 ", under %s\n",
           options->schedules, options->seed, names[options->models]);
    return EXIT_OK;
}
