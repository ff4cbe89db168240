#include "harness/report/cell_names.h"

#include "core/base/words.h"
#include "harness/measure/names.h"
#include "harness/measure/sweep_values.h"
#include "harness/report/labels.h"
#include "harness/workloads/workload.h"

#include <inttypes.h>
#include <string.h>

const char *show_value(const char *value)
{
    static const char *const units[] = {"", "K", "M", "G"};
    uint64_t number = 0;
    if (!value || !sl_word_number(sl_word_of(value), true, &number))
        return value ? value : "none";
    size_t unit = 0;
    for (; unit < 3 && number > 0 && number % 1024 == 0; unit++)
        number /= 1024;
    return pool_format("%" PRIu64 "%s", number, units[unit]);
}

static const char *parameter_value(const struct workload_choice *choice,
                                   const struct parameter *parameter)
{
    char text[64] = "";
    parameter_show(choice->workload, parameter,
                   choice->values[parameter - choice->workload->parameters], text, sizeof text);
    return pool_text(text);
}

struct map *allocator_variables(const struct results *results, const char *name)
{
    const struct description *description = results_description(results, name);
    struct map *variables =
        name_keys(description->configuration ? description->configuration : name);
    EACH_ENTRY (other, description->others) {
        if (g_str_has_prefix(other->key, "env:"))
            map_add(variables, other->key)->text = other->text;
    }
    if (description->thp)
        map_add(variables, "thp")->text = description->thp;
    EACH_ENTRY (variable, variables)
        variable->text = plain_value(variable->text);
    return variables;
}

struct map *workload_variables(const char *workload)
{
    struct workload_choice choice;
    struct map *variables = map_new();
    if (workload_plugin_path(workload).text)
        return name_keys(workload);
    if (!workload_parse(workload, &choice, NULL))
        return variables;
    for (const struct parameter *parameter = choice.workload->parameters; parameter->name;
         parameter++)
        map_add(variables, parameter->name)->text = parameter_value(&choice, parameter);
    return variables;
}

const char *swept_value(const struct cell *cell, const char *key)
{
    for (size_t index = 0; index < MOST_SWEEPS; index++) {
        if (g_strcmp0(cell->names.swept[index].key, key) == 0)
            return cell->names.swept[index].value;
    }
    return NULL;
}

const char *key_value(const struct results *results, const char *name, const char *key)
{
    const char *typed = name_value(name, key);
    return typed ? plain_value(typed) : map_text(allocator_variables(results, name), key);
}

static void find_swept(const struct results *results, struct cell *cell)
{
    struct workload_choice choice;
    bool is_known = workload_parse(cell->workload, &choice, NULL);
    uint32_t left_out = 0;
    cell->names =
        (struct cell_names){.group = cell->workload, .unswept_allocator = cell->allocator};
    for (guint index = 0; index < MIN(results->sweeps->entries->len, MOST_SWEEPS); index++) {
        const char *key = ((const struct entry *)results->sweeps->entries->pdata[index])->key;
        const struct parameter *parameter =
            is_known ? workload_parameter(choice.workload, key) : NULL;
        cell->names.swept[index] =
            (struct swept){key,
                           parameter ? parameter_value(&choice, parameter)
                                     : key_value(results, cell->allocator, key),
                           parameter != NULL};
        /* A plug-in is not at hand, but its label has all of its parameters. */
        const char *own_key = key + (g_str_has_prefix(key, "plugin.") ? strlen("plugin.") : 0);
        if (workload_plugin_path(cell->workload).text && name_value(cell->workload, own_key)) {
            cell->names.swept[index] =
                (struct swept){key, name_value(cell->workload, own_key), true};
            cell->names.group = name_without(cell->names.group, own_key);
        }
        left_out |= parameter ? 1U << (parameter - choice.workload->parameters) : 0;
        cell->names.unswept_allocator = name_without(cell->names.unswept_allocator, key);
    }
    if (left_out) {
        workload_relabel(&choice, left_out);
        cell->names.group = pool_utf8(choice.label);
    }
    cell->names.group = with_placement(cell->names.group, cell);
}

void name_cells(const struct results *results, const struct map *given_labels)
{
    struct map *allocators = map_new();
    struct map *series = map_new();
    EACH (struct cell, cell, results->cells) {
        find_swept(results, cell);
        const char *of_series = map_text(given_labels, cell->names.unswept_allocator);
        const char *own = map_text(given_labels, cell->allocator);
        map_add(allocators, cell->allocator)->text = own ? own : of_series;
        map_add(series, cell->names.unswept_allocator)->text = of_series;
    }
    allocators = short_labels(allocators);
    series = short_labels(series);
    EACH (struct cell, cell, results->cells) {
        cell->names.label = map_text(allocators, cell->allocator);
        cell->names.series = map_text(series, cell->names.unswept_allocator);
    }
}
