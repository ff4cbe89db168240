/* The scenarios that plug-ins bring, as <spanlab/scenario.h> describes them. */
#include "harness/virtual/explore/plugin_scenarios.h"

#include "core/base/meta.h"
#include "core/base/os.h"
#include "harness/common/util.h"

#include <spanlab/scenario.h>

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_SCENARIOS = 256, MOST_PASSED = 100000, MOST_LISTED = 8, WEIGHT = 12 };
enum { MOST_OUTCOMES = 64, OUTCOME_BYTES = 64 };

static struct scenario scenarios[MOST_SCENARIOS + 1];
static const struct sl_scenario *sources[MOST_SCENARIOS];
static const struct sl_scenario *current;

static char outcomes[MOST_OUTCOMES][OUTCOME_BYTES];
static size_t outcome_count;
static bool has_more_outcomes;

#undef sl_scenario_fail
#undef sl_scenario_outcome
SL_API _Noreturn void sl_scenario_fail(const char *cause);
SL_API void sl_scenario_outcome(const char *outcome);

void sl_scenario_fail(const char *cause)
{
    machine.fiber->last_call = __builtin_return_address(0);
    machine_fail("%s", *cause ? cause : "the scenario gave no cause");
}

void sl_scenario_outcome(const char *outcome)
{
    for (size_t index = 0; index < outcome_count; index++) {
        if (strncmp(outcomes[index], outcome, OUTCOME_BYTES - 1) == 0)
            return;
    }
    has_more_outcomes = outcome_count == MOST_OUTCOMES;
    if (!has_more_outcomes)
        snprintf(outcomes[outcome_count++], OUTCOME_BYTES, "%s", outcome);
}

static int by_text(const void *first, const void *second)
{
    return strcmp(first, second);
}

void print_outcomes(void)
{
    qsort(outcomes, outcome_count, OUTCOME_BYTES, by_text);
    for (size_t index = 0; index < outcome_count; index++)
        printf("         outcome: %s\n", outcomes[index]);
    if (has_more_outcomes)
        puts("         and more outcomes");
    outcome_count = 0;
    has_more_outcomes = false;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    current = sources[scenario - scenarios];
    struct sl_variant_env env = sl_config_env(
        config, SL_PART_CENTRAL, sl_os_map(NULL, sizeof(struct sl_meta), SL_MAP_MEMORY));
    if (current->set_up)
        current->set_up(&env);
}

static void act(uint32_t actor, char call)
{
    (void)call;
    current->threads[actor]();
}

static void judge(void)
{
    if (current->judge)
        current->judge();
}

/* NULL, or the end of a sentence about it. */
static const char *fault_of(const struct sl_scenario *source)
{
    if (!*source->name || strpbrk(source->name, ",: "))
        return "needs a name with no comma, colon or space";
    if (!source->scripts[0] == !source->threads[0])
        return "needs either scripts or threads, from the first on";
    if (source->scripts[0] ? source->set_up || source->judge : source->passed || source->listed)
        return "mixes the fields for scripts with those for threads";
    for (size_t index = 0; sources[index] != source; index++) {
        if (strcmp(sources[index]->name, source->name) == 0)
            return "has the name of an earlier one";
    }
    if (source->passed > MOST_PASSED || source->listed > MOST_LISTED)
        return "may pass 100,000 spans and list 8";
    for (size_t actor = 0; actor < SL_SCENARIO_THREADS; actor++) {
        const char *script = source->scripts[actor];
        if (script && (script[strspn(script, "uom")] || strlen(script) > SL_SCENARIO_CALLS))
            return "has a script that is not up to 8 of the letters u, o and m";
        if (actor > 0 && ((script && !source->scripts[actor - 1]) ||
                          (source->threads[actor] && !source->threads[actor - 1])))
            return "leaves a gap among its threads";
    }
    return NULL;
}

static struct scenario scenario_of(const struct sl_scenario *source)
{
    if (!source->name)
        die(EXIT_USAGE, "one of the plug-in's scenarios has no name");
    if (fault_of(source))
        die(EXIT_USAGE, "the plug-in's scenario '%.60s' %s", source->name, fault_of(source));
    struct scenario scenario = {.set_up = set_up, .act = act, .judge = judge};
    if (source->scripts[0])
        scenario = central_scenarios[0];
    scenario.name = format_text("plugin/%s", source->name);
    scenario.weight = WEIGHT;
    scenario.settings[0] = source->passed;
    scenario.settings[1] = source->listed;
    for (size_t actor = 0; actor < SL_SCENARIO_THREADS; actor++)
        scenario.scripts[actor] = source->threads[actor] ? "-" : source->scripts[actor];
    return scenario;
}

const struct scenario *plugin_scenarios(const struct sl_config *config)
{
    static bool is_loaded;
    size_t count = 0;
    for (size_t place = 0; !is_loaded && place < SL_MOST_PLUGINS && config->plugins[place].path;
         place++) {
        void *handle = dlopen(config->plugins[place].path, RTLD_NOW | RTLD_NOLOAD);
        for (const struct sl_scenario *source = handle ? dlsym(handle, "sl_scenarios") : NULL;
             source && (source->name || source->scripts[0] || source->threads[0]); source++) {
            if (count == MOST_SCENARIOS)
                die(EXIT_USAGE, "plug-ins may bring at most %d scenarios", MOST_SCENARIOS);
            sources[count] = source;
            scenarios[count++] = scenario_of(source);
        }
    }
    is_loaded = true;
    return scenarios;
}
