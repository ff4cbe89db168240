/* Shares the executions out among the scenarios, and searches each under each memory model. */
#include "harness/virtual/explore/explore.h"

#include "harness/common/util.h"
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

int explore(const struct exploration *options)
{
    static const char *const names[] = {"", "sequential consistency", "the C11 model",
                                        "each model"};
    if (*options->replay)
        return replay_one(options);
    g_autoptr(GList) scenarios = chosen_scenarios(options);
    /* Each scenario has one schedule beside its share. */
    uint64_t left = options->schedules - g_list_length(scenarios);
    for (const GList *rest = scenarios; rest; rest = rest->next) {
        const struct scenario *scenario = rest->data;
        uint64_t share = left * scenario->weight / total_weight(rest);
        left -= share;
        for (enum memory_models model = MODEL_SC; model <= MODEL_C11; model++) {
            struct coverage coverage;
            if (!(options->models & model))
                continue;
            if (!search(scenario, options, model, share + 1, &coverage)) {
                report_failure(scenario, options);
                return EXIT_FAILED;
            }
            print_coverage(scenario, model, &coverage);
        }
    }
    printf("no fault in %" PRIu64 " schedules, with seed %" PRIu64 ", under %s\n",
           options->schedules, options->seed, names[options->models]);
    return EXIT_OK;
}
