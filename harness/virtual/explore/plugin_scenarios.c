/* The scenarios that plug-ins bring, as <spanlab/scenario.h> describes them. */
#include "harness/virtual/explore/scenario.h"

#include "core/base/meta.h"
#include "core/base/os.h"
#include "harness/common/util.h"
#include "harness/virtual/foreign/foreign.h"

#include <spanlab/scenario.h>

#include <glib.h>
#include <stdio.h>
#include <string.h>

enum { MOST_PASSED = 100000, MOST_LISTED = 8, WEIGHT = 12 };
enum { MOST_OUTCOMES = 64, OUTCOME_BYTES = 64 };

static const struct sl_scenario *current;
static GList *outcomes; /* in the order of their texts */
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
    g_autofree char *text = g_strndup(outcome, OUTCOME_BYTES - 1);
    if (g_list_find_custom(outcomes, text, (GCompareFunc)strcmp))
        return;
    has_more_outcomes = g_list_length(outcomes) == MOST_OUTCOMES;
    if (!has_more_outcomes)
        outcomes = g_list_insert_sorted(outcomes, g_steal_pointer(&text), (GCompareFunc)strcmp);
}

void print_outcomes(void)
{
    for (const GList *link = outcomes; link; link = link->next)
        printf("         outcome: %s\n", (const char *)link->data);
    if (has_more_outcomes)
        puts("         and more outcomes");
    g_list_free_full(g_steal_pointer(&outcomes), g_free);
    has_more_outcomes = false;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    current = scenario->source;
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

/* NULL, or the end of a sentence about it. */
static const char *fault_of(const struct sl_scenario *source)
{
    if (!*source->name || strpbrk(source->name, ",: "))
        return "needs a name with no comma, colon or space";
    if (!source->scripts[0] == !source->threads[0])
        return "needs either scripts or threads, from the first on";
    if (source->scripts[0] ? source->set_up || source->judge : source->passed || source->listed)
        return "mixes the fields for scripts with those for threads";
    static GData *names;
    if (g_datalist_get_data(&names, source->name))
        return "has the name of an earlier one";
    g_datalist_set_data(&names, source->name, (void *)source);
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
    const char *fault = fault_of(source);
    if (fault)
        die(EXIT_USAGE, "the plug-in's scenario '%.60s' %s", source->name, fault);
    struct scenario scenario = {.set_up = set_up, .act = act, .judge = source->judge};
    if (source->scripts[0])
        scenario = central_scenarios[0];
    scenario.name = format_text("plugin/%s", source->name);
    scenario.source = source;
    scenario.weight = WEIGHT;
    scenario.settings[0] = source->passed;
    scenario.settings[1] = source->listed;
    for (size_t actor = 0; actor < SL_SCENARIO_THREADS; actor++)
        scenario.scripts[actor] = source->threads[actor] ? "-" : source->scripts[actor];
    return scenario;
}

const struct scenario *plugin_scenarios(const struct sl_config *config)
{
    GArray *scenarios = g_array_sized_new(true, true, sizeof(struct scenario), 1);
    for (size_t place = 0; place < SL_MOST_PLUGINS && config->plugins[place].path; place++) {
        for (const struct sl_scenario *source =
                 plugin_symbol(config->plugins[place].path, "sl_scenarios");
             source && (source->name || source->scripts[0] || source->threads[0]); source++) {
            struct scenario scenario = scenario_of(source);
            g_array_append_val(scenarios, scenario);
        }
    }
    return (struct scenario *)g_array_free(scenarios, false);
}
