#include "harness/report/selection.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/measure/names.h"
#include "harness/report/cell_names.h"
#include "harness/workloads/workload.h"

#include <string.h>

void selection_add(struct selection *selection, enum selector selector, const char *word)
{
    struct map **words = &selection->words[selector];
    *words = *words ? *words : map_new();
    const GPtrArray *pieces =
        selector == SELECT_THREADS && *word ? pool_split(word, ",") : LIST(word);
    EACH (const char, piece, pieces)
        map_add(*words, pool_utf8(piece));
    if (selector == SELECT_SWEEP && (*words)->entries->len > MOST_SWEEPS)
        die(EXIT_USAGE, "a report may have at most %d sweeps", MOST_SWEEPS);
}

/* With or without its label=. */
static bool is_name(const char *word, const char *name)
{
    return strcmp(word, name) == 0 ||
           (strcasestr(name, "label") && strcmp(word, name_without(name, "label")) == 0);
}

/* False for what names a whole series, with every value of a sweep. */
static bool is_this_allocator(const struct cell *cell, const char *word)
{
    return is_name(word, cell->allocator) || strcmp(word, cell->names.label) == 0;
}

static bool is_allocator(const struct cell *cell, const char *word)
{
    return is_this_allocator(cell, word) || is_name(word, cell->names.unswept_allocator) ||
           strcmp(word, cell->names.series) == 0;
}

/* A bare name fits the workload with any parameters. */
static bool is_workload(const struct cell *cell, const char *word)
{
    struct workload_choice choice;
    struct sl_word parameters = sl_word_of(cell->workload);
    return strcmp(word, cell->workload) == 0 || strcmp(word, cell->names.group) == 0 ||
           sl_word_is(sl_word_split(&parameters, ':'), word) ||
           (workload_parse(word, &choice, NULL) && strcmp(choice.label, cell->workload) == 0);
}

static bool fits(const struct cell *cell, enum selector selector, const char *word)
{
    switch (selector) {
    case SELECT_ALLOCATOR:
    case SELECT_BASELINE:
        return is_allocator(cell, word);
    case SELECT_WORKLOAD:
        return is_workload(cell, word);
    case SELECT_THREADS:
        return strcmp(word, pool_format("%u", cell->threads)) == 0;
    case SELECT_METRIC:
        return map_find(cell->samples, word);
    default:
        return swept_value(cell, word);
    }
}

static bool is_selected(const struct selection *selection, enum selector selector,
                        const struct cell *cell)
{
    if (!selection->words[selector])
        return true;
    bool selected = false;
    EACH_ENTRY (word, selection->words[selector]) {
        bool does_fit = fits(cell, selector, word->key);
        word->count += does_fit;
        selected |= does_fit;
    }
    return selected;
}

/* Both the name and the label may have '=' in them, so the longest name that fits counts. */
static bool give_label(const char *word, const struct section *section)
{
    g_autofree char *name = g_strdup(word);
    bool found = false;
    for (char *sign = NULL; !found && (sign = strrchr(name, '='));) {
        const char *label = word + (sign - name) + 1;
        *sign = '\0';
        EACH (const struct cell, cell, section->results->cells) {
            if (!*label || !is_allocator(cell, name))
                continue;
            map_add(section->given_labels,
                    is_this_allocator(cell, name) ? cell->allocator : cell->names.unswept_allocator)
                ->text = label;
            found = true;
        }
    }
    return found;
}

static GPtrArray *select_cells(const struct selection *selection, struct section *section)
{
    if (selection->words[SELECT_SWEEP]) {
        section->results->sweeps = map_new();
        EACH_ENTRY (word, selection->words[SELECT_SWEEP])
            map_add(section->results->sweeps, word->key)->value = map_new();
        section_arrange(section);
    }
    if (selection->words[SELECT_LABEL]) {
        EACH_ENTRY (word, selection->words[SELECT_LABEL])
            word->count += give_label(word->key, section);
    }
    section->baselines = selection->words[SELECT_BASELINE] ? map_new() : NULL;
    GPtrArray *kept = pool_list();
    EACH (const struct cell, cell, section->results->cells) {
        /* A baseline stays, whatever -a says. */
        bool is_baseline = section->baselines && is_selected(selection, SELECT_BASELINE, cell);
        if (is_baseline)
            map_add(section->baselines, cell->allocator);
        bool selected = is_selected(selection, SELECT_ALLOCATOR, cell) || is_baseline;
        selected &= is_selected(selection, SELECT_WORKLOAD, cell);
        selected &= is_selected(selection, SELECT_THREADS, cell);
        is_selected(selection, SELECT_METRIC, cell);
        is_selected(selection, SELECT_SWEEP, cell);
        if (selected)
            list_add(kept, cell);
    }
    return kept;
}

static _Noreturn void refuse_word(const GPtrArray *sections, enum selector selector,
                                  const char *word)
{
    static const char *const options[SELECTORS] = {"-a",      "-w",      "-t",        "--metric",
                                                   "--label", "--sweep", "--baseline"};
    struct map *names = map_new();
    EACH (const struct section, section, sections) {
        EACH (const struct cell, cell, section->results->cells) {
            if (selector == SELECT_SWEEP) {
                map_add_missing(names, allocator_variables(section->results, cell->allocator));
                map_add_missing(names, workload_variables(cell->workload));
            } else if (selector == SELECT_METRIC) {
                map_add_missing(names, cell->samples);
            } else {
                map_add(names, selector == SELECT_THREADS    ? pool_format("%u", cell->threads)
                               : selector == SELECT_WORKLOAD ? cell->workload
                                                             : cell->allocator);
            }
        }
    }
    char valid[1024] = "";
    EACH_ENTRY (name, names)
        sl_text_append(valid, sizeof valid, "%s%s", *valid ? "; " : "", name->key);
    die(EXIT_USAGE, "%s %s fits nothing in the results%s. They have: %s", options[selector], word,
        selector == SELECT_LABEL ? " (it takes NAME=LABEL)" : "", valid);
}

GPtrArray *selection_apply(const struct selection *selection, GPtrArray *sections)
{
    if (memcmp(selection, &(struct selection){0}, sizeof *selection) == 0)
        return sections;
    GPtrArray *kept = pool_list();
    EACH (struct section, section, sections)
        list_add(kept, select_cells(selection, section));
    for (enum selector selector = 0; selector < SELECTORS; selector++) {
        const struct map *words =
            selection->words[selector] ? selection->words[selector] : map_new();
        EACH_ENTRY (word, words) {
            if (word->count == 0)
                refuse_word(sections, selector, word->key);
        }
    }
    GPtrArray *left = pool_list();
    for (guint index = 0; index < sections->len; index++) {
        struct section *section = sections->pdata[index];
        results_set_cells(section->results, kept->pdata[index]);
        section->metrics = selection->words[SELECT_METRIC];
        section_arrange(section);
        if (section->results->cells->len > 0)
            list_add(left, section);
    }
    if (left->len == 0)
        die(EXIT_USAGE, "no cell fits all of -a, -w and -t");
    return left;
}
