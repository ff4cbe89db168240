#include "harness/report/variables.h"

#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/measure/names.h"
#include "harness/measure/sweep_values.h"
#include "harness/report/labels.h"
#include "harness/workloads/workload.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static json_t *plain_value(const char *text)
{
    uint64_t number = 0;
    return sl_word_number(sl_word_of(text), true, &number) ? json_sprintf("%" PRIu64, number)
                                                           : json_text(text);
}

bool value_as_number(const json_t *value, double *number)
{
    const char *text = json_is_string(value) ? json_string_value(value) : "";
    char *end = NULL;
    *number = strtod(text, &end);
    return *text && !*end && !text[strspn(text, "-0123456789.")];
}

json_t *show_value(const json_t *value)
{
    uint64_t number = 0;
    if (!json_is_string(value) ||
        !sl_word_number(sl_word_of(json_string_value(value)), true, &number))
        return json_string(json_is_string(value) ? json_string_value(value) : "none");
    static const char *const units[] = {"", "K", "M", "G"};
    size_t unit = 0;
    for (; unit < 3 && number > 0 && number % 1024 == 0; unit++)
        number /= 1024;
    return json_sprintf("%" PRIu64 "%s", number, units[unit]);
}

static json_t *parameter_value(const struct workload_choice *choice,
                               const struct parameter *parameter)
{
    char text[64] = "";
    parameter_show(choice->workload, parameter,
                   choice->values[parameter - choice->workload->parameters], text, sizeof text);
    return json_string(text);
}

static void add_keys(json_t *variables, const char *name)
{
    json_t *words = name_words(name);
    size_t index = 0;
    json_t *element = NULL;
    json_array_foreach (words, index, element) {
        const char *word = json_string_value(element);
        char *key = must(strndup(word, strcspn(word, "=")));
        if (word[strlen(key)] && strcmp(key, "label") != 0 && strncmp(key, "lib:", 4) != 0)
            json_object_set_new(variables, key, plain_value(word + strlen(key) + 1));
        free(key);
    }
    json_decref(words);
}

json_t *allocator_variables(const json_t *section, const char *name)
{
    json_t *variables = must(json_object());
    json_t *description = json_object_get(json_object_get(section, "allocators"), name);
    const char *keys = text_at(description, "configuration");
    add_keys(variables, *keys ? keys : name);
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (description, key, value) {
        if (json_is_string(value) && (strncmp(key, "env:", 4) == 0 || strcmp(key, "thp") == 0))
            json_object_set_new(variables, key, plain_value(json_string_value(value)));
    }
    return variables;
}

json_t *cell_variables(const json_t *section, const json_t *cell)
{
    json_t *variables = allocator_variables(section, text_at(cell, "allocator"));
    static struct workload_choice choice;
    if (workload_parse(text_at(cell, "workload"), &choice, NULL)) {
        for (const struct parameter *parameter = choice.workload->parameters; parameter->name;
             parameter++)
            json_object_set_new(variables, parameter->name, parameter_value(&choice, parameter));
    }
    return variables;
}

/* As it was typed, or else as it was in effect. NULL if the allocator has no such key. */
static json_t *key_value(const json_t *section, const char *name, const char *key)
{
    char *typed = name_value(name, key);
    json_t *variables = typed ? NULL : allocator_variables(section, name);
    json_t *value = typed ? plain_value(typed) : json_incref(json_object_get(variables, key));
    json_decref(variables);
    free(typed);
    return value;
}

char *series_name(const json_t *cell)
{
    char *name = must(strdup(text_at(cell, "allocator")));
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(cell, "swept"), key, value) {
        char *shorter = name_without(name, key);
        free(name);
        name = shorter;
    }
    return name;
}

static void name_cell(const json_t *section, json_t *cell)
{
    static struct workload_choice choice;
    bool is_known = workload_parse(text_at(cell, "workload"), &choice, NULL);
    json_t *swept = must(json_object());
    uint32_t left_out = 0;
    size_t count = 0;
    const char *key = NULL;
    json_t *values = NULL;
    json_object_foreach (json_object_get(section, "sweeps"), key, values) {
        if (count++ == MOST_SWEEPS)
            break;
        const struct parameter *parameter =
            is_known ? workload_parameter(choice.workload, key) : NULL;
        json_object_set_new(swept, key,
                            parameter ? parameter_value(&choice, parameter)
                                      : key_value(section, text_at(cell, "allocator"), key));
        left_out |= parameter ? 1U << (parameter - choice.workload->parameters) : 0;
    }
    if (left_out)
        workload_relabel(&choice, left_out);
    json_object_set_new(cell, "group",
                        json_text(left_out ? choice.label : text_at(cell, "workload")));
    json_object_set_new(cell, "swept", swept);
    char *series = series_name(cell);
    json_object_set_new(cell, "series", json_text(series));
    free(series);
}

/* A name with the label that the user gave to it or to its series, if any. */
static json_t *as_labelled(const json_t *section, const json_t *cell, const char *member)
{
    json_t *labels = json_object_get(section, "labels");
    const char *label = text_at(labels, text_at(cell, member));
    label = *label ? label : text_at(labels, text_at(cell, "series"));
    return *label ? json_sprintf("%s,label=%s", text_at(cell, member), label)
                  : json_string(text_at(cell, member));
}

/* Sets the member `to` of each cell to the label of the name in its member `from`. */
static void label_cells(json_t *section, const char *from, const char *to)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell)
        json_object_set_new(cell, to, as_labelled(section, cell, from));
    json_t *names = distinct_values(section, to, NULL);
    json_t *labels = short_labels(names);
    json_array_foreach (json_object_get(section, "cells"), index, cell)
        json_object_set_new(cell, to, json_string(text_at(labels, text_at(cell, to))));
    json_decref(labels);
    json_decref(names);
}

void section_name_cells(json_t *section)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell)
        name_cell(section, cell);
    label_cells(section, "allocator", "label");
    label_cells(section, "series", "series");
}
