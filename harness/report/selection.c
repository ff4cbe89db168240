#include "harness/report/selection.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/measure/names.h"
#include "harness/measure/sweep_values.h"
#include "harness/report/variables.h"
#include "harness/workloads/workload.h"

#include <stdlib.h>
#include <string.h>

/* Each word is a member, which becomes true once it has fitted something. */
void selection_add(struct selection *selection, enum selector selector, const char *word)
{
    json_t **words = &selection->words[selector];
    *words = *words ? *words : must(json_object());
    char *list = must(strdup(word));
    for (char *rest = list; rest;) {
        json_t *text = json_text(strsep(&rest, selector == SELECT_THREADS ? "," : ""));
        json_object_set_new(*words, json_string_value(text), json_false());
        json_decref(text);
    }
    free(list);
    if (selector == SELECT_SWEEP && json_object_size(*words) > MOST_SWEEPS)
        die(EXIT_USAGE, "a report may have at most %d sweeps", MOST_SWEEPS);
}

/* With or without its label=. */
static bool is_name(const char *word, const char *name)
{
    char *unlabelled = name_without(name, "label");
    bool fits = strcmp(word, name) == 0 || strcmp(word, unlabelled) == 0;
    free(unlabelled);
    return fits;
}

/* False for what names a whole series, with every value of a sweep. */
static bool is_this_allocator(const json_t *cell, const char *word)
{
    return is_name(word, text_at(cell, "allocator")) || strcmp(word, text_at(cell, "label")) == 0;
}

static bool is_allocator(const json_t *cell, const char *word)
{
    char *series = series_name(cell);
    bool fits = is_this_allocator(cell, word) || is_name(word, series) ||
                strcmp(word, text_at(cell, "series")) == 0;
    free(series);
    return fits;
}

/* A bare name fits the workload with any parameters. */
static bool is_workload(const json_t *cell, const char *word)
{
    static struct workload_choice choice;
    const char *workload = text_at(cell, "workload");
    struct sl_word parameters = sl_word_of(workload);
    return strcmp(word, workload) == 0 || strcmp(word, text_at(cell, "group")) == 0 ||
           sl_word_is(sl_word_split(&parameters, ':'), word) ||
           (workload_parse(word, &choice, NULL) && strcmp(choice.label, workload) == 0);
}

static bool fits(const json_t *cell, enum selector selector, const char *word)
{
    char threads[32];
    snprintf(threads, sizeof threads, "%.0f", number_at(cell, "threads"));
    switch (selector) {
    case SELECT_ALLOCATOR:
        return is_allocator(cell, word);
    case SELECT_WORKLOAD:
        return is_workload(cell, word);
    case SELECT_THREADS:
        return strcmp(word, threads) == 0;
    case SELECT_METRIC:
        return json_object_get(json_object_get(cell, "samples"), word) != NULL;
    default:
        return json_object_get(json_object_get(cell, "swept"), word) != NULL;
    }
}

static bool is_selected(struct selection *selection, enum selector selector, const json_t *cell)
{
    bool selected = !selection->words[selector];
    const char *word = NULL;
    json_t *used = NULL;
    json_object_foreach (selection->words[selector], word, used) {
        if (fits(cell, selector, word)) {
            json_object_set_new(selection->words[selector], word, json_true());
            selected = true;
        }
    }
    return selected;
}

/* Both the name and the label may have '=' in them, so the longest name that fits counts. */
static void set_label(json_t *words, const char *word, json_t *section)
{
    char *name = must(strdup(word));
    bool found = false;
    for (char *sign = NULL; !found && (sign = strrchr(name, '='));) {
        *sign = '\0';
        size_t index = 0;
        json_t *cell = NULL;
        json_array_foreach (json_object_get(section, "cells"), index, cell) {
            if (!sign[1] || !is_allocator(cell, name))
                continue;
            char *series = series_name(cell);
            bool is_whole = is_this_allocator(cell, name);
            json_object_set_new(object_at(section, "labels"),
                                is_whole ? text_at(cell, "allocator") : series,
                                json_string(word + strlen(name) + 1));
            free(series);
            found = true;
        }
    }
    if (found)
        json_object_set_new(words, word, json_true());
    free(name);
}

static void keep_metrics(const json_t *words, json_t *cell)
{
    json_t *samples = json_object_get(cell, "samples");
    const char *metric = NULL;
    json_t *values = NULL;
    void *next = NULL;
    /* Without its throughput, the cell's runs could no longer be counted. */
    if (words && !is_unfinished(cell))
        json_object_set_new(cell, "planned_runs", json_real(0));
    json_object_foreach_safe(samples, next, metric, values)
    {
        if (words && !json_object_get(words, metric))
            json_object_del(samples, metric);
    }
}

static void select_cells(struct selection *selection, json_t *section)
{
    const char *word = NULL;
    json_t *element = NULL;
    if (selection->words[SELECT_SWEEP])
        json_object_set_new(section, "sweeps", json_copy(selection->words[SELECT_SWEEP]));
    section_name_cells(section);
    json_object_foreach (selection->words[SELECT_LABEL], word, element)
        set_label(selection->words[SELECT_LABEL], word, section);
    json_t *kept = must(json_array());
    size_t index = 0;
    json_array_foreach (json_object_get(section, "cells"), index, element) {
        bool selected = true;
        for (enum selector selector = 0; selector < SELECT_METRIC; selector++)
            selected &= is_selected(selection, selector, element);
        is_selected(selection, SELECT_METRIC, element);
        is_selected(selection, SELECT_SWEEP, element);
        keep_metrics(selection->words[SELECT_METRIC], element);
        if (selected)
            json_array_append(kept, element);
    }
    json_object_set_new(section, "cells", kept);
    section_name_cells(section);
}

/* What the user could have typed. */
static void list_valid(const json_t *sections, enum selector selector, char *text, size_t capacity)
{
    static const char *const members[SELECTORS] = {"allocator", "workload",  "threads",
                                                   "samples",   "allocator", NULL};
    json_t *names = must(json_object());
    for (size_t number = 0; number < json_array_size(sections); number++) {
        const json_t *section = json_array_get(sections, number);
        size_t index = 0;
        json_t *cell = NULL;
        json_array_foreach (json_object_get(section, "cells"), index, cell) {
            json_t *value = members[selector]
                                ? json_incref(json_object_get(cell, members[selector]))
                                : cell_variables(section, cell);
            char *name =
                json_is_number(value) ? format_text("%.0f", json_number_value(value)) : NULL;
            if (json_is_object(value))
                json_object_update(names, value);
            else
                json_object_set_new(names, name ? name : json_string_value(value), json_true());
            free(name);
            json_decref(value);
        }
    }
    const char *name = NULL;
    json_t *unused = NULL;
    json_object_foreach (names, name, unused)
        sl_text_append(text, capacity, "%s%s", *text ? "; " : "", name);
    json_decref(names);
}

void selection_apply(struct selection *selection, json_t *sections)
{
    static const char *const options[SELECTORS] = {"-a",       "-w",      "-t",
                                                   "--metric", "--label", "--sweep"};
    char valid[SELECTORS][1024] = {""};
    bool any = false;
    for (enum selector selector = 0; selector < SELECTORS; selector++) {
        any |= selection->words[selector] != NULL;
        if (selection->words[selector])
            list_valid(sections, selector, valid[selector], sizeof valid[selector]);
    }
    for (size_t number = json_array_size(sections); any && number-- > 0;) {
        json_t *section = json_array_get(sections, number);
        select_cells(selection, section);
        if (json_array_size(json_object_get(section, "cells")) == 0)
            json_array_remove(sections, number);
    }
    for (enum selector selector = 0; selector < SELECTORS; selector++) {
        const char *word = NULL;
        json_t *used = NULL;
        json_object_foreach (selection->words[selector], word, used) {
            if (!json_is_true(used))
                die(EXIT_USAGE, "%s %s fits nothing in the results%s. They have: %s",
                    options[selector], word,
                    selector == SELECT_LABEL ? " (it takes NAME=LABEL)" : "", valid[selector]);
        }
        json_decref(selection->words[selector]);
    }
    if (json_array_size(sections) == 0)
        die(EXIT_USAGE, "no cell fits all of -a, -w and -t");
}
