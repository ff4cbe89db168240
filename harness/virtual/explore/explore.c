/* Shares the executions out among the scenarios, and searches each under each memory model. */
#include "harness/virtual/explore/explore.h"

#include "harness/common/util.h"
#include "harness/virtual/explore/plugin_scenarios.h"
#include "harness/virtual/explore/search.h"

#include <inttypes.h>
#include <stdio.h>

static void print_coverage(const struct scenario *scenario, enum memory_models model,
                           const struct coverage *coverage)
{
    printf("ok     %-26s %-3s %9" PRIu64 " systematic, %9" PRIu64 " by PCT; ", scenario->name,
           model == MODEL_SC ? "sc" : "c11", coverage->systematic, coverage->random);
    if (coverage->is_complete)
        puts("exhaustive");
    else if (coverage->bounds > 0)
        printf("exhaustive up to %u preemption(s)%s\n", coverage->bounds - 1,
               model == MODEL_SC ? "" : " or weak access(es)");
    else
        puts("too few for any bound");
    print_outcomes();
    fflush(stdout);
}

static size_t count_scenarios(const struct exploration *options)
{
    size_t count = 0;
    while (scenario_at(&options->config, options->scenario, count))
        count++;
    return count;
}

uint64_t total_weight(const struct exploration *options)
{
    uint64_t weights = 0;
    size_t count = count_scenarios(options);
    for (size_t index = 0; index < count; index++)
        weights += scenario_at(&options->config, options->scenario, index)->weight;
    if (weights == 0)
        die(EXIT_USAGE,
            "no scenario's name begins with '%s' for this configuration; try lock, central, "
            "page-heap, heap, cache, collector or plugin",
            options->scenario);
    if (options->schedules < count)
        die(EXIT_USAGE, "--schedules must be at least %zu, to reach each of these scenarios",
            count);
    return weights;
}

static bool explore_scenario(const struct scenario *scenario, const struct exploration *options,
                             uint64_t share)
{
    for (enum memory_models model = MODEL_SC; model <= MODEL_C11; model++) {
        struct coverage coverage;
        if (!(options->models & model))
            continue;
        if (!prepare_scenario(scenario, options))
            return false;
        if (!search(options, model, share, &coverage)) {
            report_failure(scenario, options);
            return false;
        }
        print_coverage(scenario, model, &coverage);
    }
    return true;
}

int explore(const struct exploration *options)
{
    static const char *const names[] = {"", "sequential consistency", "the C11 model",
                                        "each model"};
    if (*options->replay)
        return replay_one(options);
    uint64_t weights = total_weight(options);
    /* Each scenario has one schedule beside its share. */
    uint64_t left = options->schedules - count_scenarios(options);
    for (size_t index = 0; weights > 0; index++) {
        const struct scenario *scenario = scenario_at(&options->config, options->scenario, index);
        uint64_t share = left * scenario->weight / weights;
        if (!explore_scenario(scenario, options, share + 1))
            return EXIT_FAILED;
        left -= share;
        weights -= scenario->weight;
    }
    printf("no fault in %" PRIu64 " schedules, with seed %" PRIu64 ", under %s\n",
           options->schedules, options->seed, names[options->models]);
    return EXIT_OK;
}
