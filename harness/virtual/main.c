/* spanlab-virtual: what `spanlab explore`, `progress` and `simulate` start. */
#include "harness/common/output.h"
#include "harness/common/util.h"
#include "harness/virtual/explore/explore.h"
#include "harness/virtual/explore/scenario.h"
#include "harness/virtual/foreign/foreign.h"
#include "harness/virtual/simulate/simulate.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

/* The numbers come from `spanlab`, which has checked them. */
static uint64_t number(const char *text)
{
    return strtoull(text, NULL, 10);
}

/* What the chosen scenarios run of a configuration. */
static uint32_t uses_of(const char *command, const struct exploration *options)
{
    static const struct {
        const char *prefix;
        uint32_t use;
    } families[] = {[SCOPE_CENTRAL] = {"central/", SL_USE_CENTRAL},
                    [SCOPE_PAGE_HEAP] = {"page-heap/", SL_USE_PAGE_HEAP},
                    [SCOPE_HEAP] = {"heap/", SL_USE_MALLOC},
                    {"cache/", SL_USE_MALLOC},
                    {"collector/", SL_USE_COLLECTED},
                    {"lock/", SL_USE_LOCK},
                    {"plugin/", SL_USE_ANY}};
    if (strcmp(command, "progress") == 0)
        return families[options->scope].use;
    uint32_t uses = 0;
    for (size_t index = 0; index < SL_COUNT_OF(families); index++) {
        size_t length = sl_min(strlen(families[index].prefix), strlen(options->scenario));
        if (strncmp(families[index].prefix, options->scenario, length) == 0)
            uses |= families[index].use;
    }
    return uses ? (uses & ~(uint32_t)SL_USE_STATS) | SL_USE_IN_SCENARIO : 0;
}

static void load_allocator(const char *command, const char *name, struct exploration *options)
{
    static const struct virtual_machine layout = {.cores = MOST_ACTORS};
    struct sl_error error;
    struct sl_full_config config = {0};
    machine_open(&layout);
    const char *cause = options->scope == SCOPE_MALLOC ? malloc_load(name)
                        : sl_config_parse_full(name, uses_of(command, options), &config, &error)
                            ? NULL
                            : error.message;
    if (cause)
        die(EXIT_USAGE, "%s", cause);
    options->config = config.heap;
    scenario_gc_config = config.gc;
}

int main(int count, char **arguments)
{
    if (getenv(FOREIGN_VARIABLES))
        foreign_set_environment(g_strsplit(getenv(FOREIGN_VARIABLES), "\n", 0));
    if (count == 2)
        return simulate_job((int)number(arguments[1]));
    if (count != 14)
        die(EXIT_USAGE, "spanlab-virtual is started by `spanlab`, and not by hand");
    struct exploration options = {.schedules = number(arguments[3]),
                                  .seed = number(arguments[4]),
                                  .preemptions = (uint32_t)number(arguments[5]),
                                  .scenario = arguments[6],
                                  .replay = arguments[7],
                                  .scope = (enum scope)number(arguments[8]),
                                  .models = (enum memory_models)number(arguments[9]),
                                  .reduces = number(arguments[10]),
                                  .weaken = *arguments[11] == '=' ? arguments[11] + 1 : NULL,
                                  .command = arguments[12],
                                  .findings = (uint32_t)number(arguments[13])};
    load_allocator(arguments[1], arguments[2], &options);
    int status = strcmp(arguments[1], "progress") == 0 ? judge_progress(&options)
                 : options.weaken                      ? weaken_orders(&options)
                                                       : explore(&options);
    struct output output = output_open(NULL);
    output_close(&output);
    return status;
}
