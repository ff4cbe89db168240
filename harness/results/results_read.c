/* From results.json and its journal to struct results. */
#include "harness/results/results_file.h"

#include "harness/common/document.h"
#include "harness/common/files.h"
#include "harness/results/results_format.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* A null, as a data frame writes for what a row lacks, is as good as nothing. */
static json_t *given(const json_t *object, const char *key)
{
    json_t *value = json_object_get(object, key);
    return json_is_null(value) ? NULL : value;
}

/* `where` is the file and the place in it, for a message. */
static json_t *member(const char *where, const json_t *object, const char *key, json_type type,
                      bool is_required)
{
    json_t *value = given(object, key);
    if (value ? json_typeof(value) != type : is_required)
        die(EXIT_USAGE, "%s: %s must be %s", where, key,
            type == JSON_OBJECT  ? "an object"
            : type == JSON_ARRAY ? "a list"
                                 : "a text");
    return value;
}

static bool is_count(const json_t *value, double most)
{
    double number = json_number_value(value);
    return json_is_number(value) && number >= 0 && number <= most && number == floor(number);
}

static uint64_t count_of(const json_t *value)
{
    return json_is_integer(value) ? (uint64_t)json_integer_value(value)
                                  : (uint64_t)json_number_value(value);
}

static void read_fields(const char *where, const json_t *object, const struct field *fields,
                        void *record)
{
    static const char *const wanted[] = {"a text", "a number", "a whole number from 0 up",
                                         "a whole number from 0 up", "true or false"};
    for (const struct field *field = fields; field->name; field++) {
        const json_t *value = given(object, field->name);
        const bool fits[] = {json_is_string(value) || field->is_json, json_is_number(value),
                             is_count(value, UINT32_MAX), is_count(value, 0x1p63),
                             json_is_boolean(value)};
        if (value ? !fits[field->type] : field->is_required)
            die(EXIT_USAGE, "%s: %s must be %s", where, field->name, wanted[field->type]);
        g_autofree char *json = field->is_json ? json_dumps(value, RESULTS_JSON_FLAGS) : NULL;
        if (field->type == FIELD_TEXT)
            FIELD_IN(const char *, record, field) =
                pool_text(json ? json : json_string_value(value));
        else if (field->type == FIELD_REAL)
            FIELD_IN(double, record, field) = value ? json_number_value(value) : NAN;
        else if (field->type == FIELD_32)
            FIELD_IN(uint32_t, record, field) = (uint32_t)count_of(value);
        else if (field->type == FIELD_64)
            FIELD_IN(uint64_t, record, field) = count_of(value);
        else
            FIELD_IN(bool, record, field) = json_is_true(value);
    }
}

static GPtrArray *read_texts(const char *where, const json_t *object, const char *key)
{
    const json_t *array = member(where, object, key, JSON_ARRAY, false);
    GPtrArray *texts = pool_list();
    for (size_t index = 0; index < json_array_size(array); index++) {
        if (!json_is_string(json_array_get(array, index)))
            die(EXIT_USAGE, "%s: %s must be a list of texts", where, key);
        list_add(texts, pool_text(json_string_value(json_array_get(array, index))));
    }
    return texts;
}

/* Adds the notes of the file, or of a line of its journal. */
static void read_notes(const char *where, const json_t *object, struct results *results)
{
    GPtrArray *notes = json_object_get(object, "notes") ? read_texts(where, object, "notes") : NULL;
    for (guint index = 0; notes && index < notes->len; index++)
        map_add(results->notes, notes->pdata[index]);
}

static void read_counts(const char *where, const char *name, const json_t *array, uint64_t *counts,
                        size_t length)
{
    for (size_t index = 0; index < length; index++) {
        if (!is_count(json_array_get(array, index), 0x1p63))
            die(EXIT_USAGE, "%s: %s must have %zu whole numbers", where, name, length);
        counts[index] = count_of(json_array_get(array, index));
    }
}

static void read_timeline(const char *where, const json_t *object, GArray *timeline)
{
    const json_t *array = member(where, object, "timeline", JSON_ARRAY, false);
    for (size_t index = 0; index < json_array_size(array); index++) {
        uint64_t counts[4] = {0};
        const json_t *moment = json_array_get(array, index);
        read_counts(where, "a moment", moment, counts, json_array_size(moment) > 3 ? 4 : 3);
        g_array_append_vals(timeline, &(struct moment){counts[0], counts[1], counts[2], counts[3]},
                            1);
    }
}

/* Appends those of one metric. */
static void read_bands(const char *where, const json_t *object, const char *metric, GArray *bands)
{
    const json_t *list = member(where, member(where, object, "bands", JSON_OBJECT, false), metric,
                                JSON_ARRAY, false);
    for (size_t index = 0; index < json_array_size(list); index++) {
        const json_t *factors = json_array_get(list, index);
        struct band band;
        for (size_t point = 0; point < BAND_POINTS; point++) {
            const json_t *factor = json_array_get(factors, point);
            band.factors[point] = json_number_value(factor);
            if (json_array_size(factors) != BAND_POINTS || !json_is_number(factor) ||
                band.factors[point] < 0)
                die(EXIT_USAGE, "%s: a band of %s must have %d numbers from 0 up", where, metric,
                    BAND_POINTS);
        }
        g_array_append_val(bands, band);
    }
}

/* The file's unit holds, also for a metric that spanlab does not measure itself. */
static const struct metric_definition *definition_of(const char *name, const json_t *units)
{
    enum metric metric = metric_named(name);
    const struct metric_definition *known = metric < METRICS ? metric_definition(metric) : NULL;
    const char *unit = json_string_value(json_object_get(units, name));
    if (known && (!unit || metric == METRIC_THROUGHPUT || strcmp(unit, known->unit) == 0))
        return known;
    return POOL_NEW(struct metric_definition, pool_text(name), pool_text(unit ? unit : ""),
                    known ? known->better : BETTER_NEITHER);
}

static void read_cell(const char *where, const json_t *object, const json_t *units,
                      struct results *results)
{
    struct cell *cell = pool_alloc(1, sizeof *cell);
    read_fields(where, object, cell_fields, cell);
    read_fields(where, object, outcome_fields, &cell->outcome);
    const char *kind = json_string_value(member(where, object, "kind", JSON_STRING, true));
    while (cell->kind < KINDS && strcmp(kind, kind_names[cell->kind]) != 0)
        cell->kind++;
    if (cell->kind == KINDS)
        die(EXIT_USAGE, "%s: kind must be measured or simulated, not '%s'", where, kind);
    if (cell->threads < 1)
        die(EXIT_USAGE, "%s: it needs 1 or more threads", where);
    if (results_twin(results, cell))
        die(EXIT_USAGE, "%s: an earlier cell has the same workload, allocator and threads", where);
    results_add_cell(results, cell);
    read_timeline(where, object, cell->timeline);
    json_t *samples = member(where, object, "samples", JSON_OBJECT, true);
    const char *name = NULL;
    json_t *array = NULL;
    json_object_foreach (samples, name, array) {
        const struct metric_definition *captured = captured_metric(results->method.captures, name);
        const struct samples *own =
            cell_open_samples(cell, captured ? captured : definition_of(name, units));
        read_bands(where, object, name, own->bands);
        for (size_t index = 0; index < json_array_size(array) || !json_is_array(array); index++) {
            double value = json_number_value(json_array_get(array, index));
            if (!json_is_number(json_array_get(array, index)) || value < 0)
                die(EXIT_USAGE, "%s: %s is not a list of numbers from 0 up", where, name);
            g_array_append_val(own->values, value);
        }
    }
}

static struct map *read_terms(const char *where, json_t *object)
{
    struct map *terms = map_new();
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (object, key, value)
        map_add(terms, key)->text =
            pool_text(json_string_value(member(where, object, key, JSON_STRING, true)));
    return terms;
}

static struct description *read_description(const char *where, json_t *object)
{
    struct description *description = pool_alloc(1, sizeof *description);
    read_fields(where, object, description_fields, description);
    for (const struct field *field = description_fields; field->name; field++)
        json_object_del(object, field->name);
    description->others = read_terms(where, object);
    return description;
}

static struct recording_summary *read_recording(const char *where, const json_t *object)
{
    struct recording_summary *summary = pool_alloc(1, sizeof *summary);
    read_fields(where, object, recording_summary_fields, summary);
    read_counts(where, "size_bounds", json_object_get(object, "size_bounds"), summary->size_bounds,
                SUMMARY_BOUNDS);
    read_counts(where, "lifetime_bounds", json_object_get(object, "lifetime_bounds"),
                summary->lifetime_bounds, SUMMARY_BOUNDS);
    return summary;
}

static void read_provenance(const char *path, const json_t *file, struct results *results)
{
    const json_t *machine = member(path, file, "machine", JSON_OBJECT, true);
    read_fields(path, file, results_fields, results);
    read_fields(path, member(path, file, "build", JSON_OBJECT, false), build_fields,
                &results->build);
    read_fields(path, machine, machine_fields, &results->machine);
    read_fields(path, member(path, machine, "hardware", JSON_OBJECT, true), hardware_fields,
                &results->machine.hardware);
    read_fields(path, member(path, file, "method", JSON_OBJECT, true), method_fields,
                &results->method);
    results->arguments = read_texts(path, file, "arguments");
    read_notes(path, file, results);
    const char *key = NULL;
    json_t *value = NULL;
    json_t *object = member(path, file, "sweeps", JSON_OBJECT, false);
    json_object_foreach (object, key, value)
        map_add(results->sweeps, key)->value = set_of(read_texts(path, object, key));
    object = member(path, file, "allocators", JSON_OBJECT, true);
    json_object_foreach (object, key, value)
        map_add(results->allocators, key)->value = read_description(
            pool_format("%s: %s", path, key), member(path, object, key, JSON_OBJECT, true));
    object = member(path, file, "inputs", JSON_OBJECT, false);
    json_object_foreach (object, key, value)
        map_add(results->inputs, key)->value = read_terms(
            pool_format("%s: %s", path, key), member(path, object, key, JSON_OBJECT, true));
    results->files = read_terms(path, member(path, file, "files", JSON_OBJECT, false));
    results->flags = read_terms(path, member(path, file, "flags", JSON_OBJECT, false));
    object = member(path, file, "recordings", JSON_OBJECT, false);
    json_object_foreach (object, key, value)
        map_add(results->recordings, key)->value =
            read_recording(pool_format("%s: %s", path, key), value);
}

/* A line may be of results that were replaced, or of a run that the file has since got. */
static void read_journal_line(const char *where, json_t *line, struct results *results)
{
    struct journal_line head = {0};
    read_fields(where, line, journal_line_fields, &head);
    if (g_strcmp0(head.id, results->id) != 0)
        return;
    struct cell *cell = results_find(results, head.workload, head.allocator, head.threads);
    if (!cell || head.earlier_runs > cell->runs + cell->sampled_runs)
        die(EXIT_USAGE, "%s: " RESULTS_NAME " lacks this cell, or its earlier runs", where);
    if (head.earlier_runs < cell->runs + cell->sampled_runs)
        return;
    json_t *object = member(where, line, "readings", JSON_OBJECT, true);
    g_autofree struct run_value *readings = new_array(json_object_size(object), sizeof *readings);
    g_autoptr(GArray) timeline = g_array_new(false, false, sizeof(struct moment));
    read_timeline(where, line, timeline);
    struct run run = {cell,
                      head.is_sampled,
                      head.spent_seconds,
                      .readings = readings,
                      .moments = (struct moment *)timeline->data,
                      .moment_count = timeline->len};
    read_fields(where, line, outcome_fields, &run.outcome);
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (object, name, value) {
        if (!json_is_number(value) || json_number_value(value) < 0)
            die(EXIT_USAGE, "%s: %s is not a metric with a number from 0 up", where, name);
        GArray *bands = pool_array(sizeof(struct band));
        read_bands(where, line, name, bands);
        const struct metric_definition *captured = captured_metric(results->method.captures, name);
        readings[run.reading_count++] = (struct run_value){
            captured ? captured : metric_or_counter(name), json_number_value(value),
            bands->len > 0 ? (const struct band *)bands->data : NULL};
    }
    cell_add_run(&run);
    read_notes(where, line, results);
}

static void read_journal(const char *path, FILE *journal, struct results *results)
{
    g_autofree char *text = NULL;
    size_t capacity = 0;
    size_t number = 0;
    /* A kill may have cut the last line short. That is the one run that it loses. */
    for (ssize_t bytes = 0;
         (bytes = getline(&text, &capacity, journal)) > 0 && text[bytes - 1] == '\n';) {
        g_autofree char *where = g_strdup_printf("%s: line %zu", path, ++number);
        json_error_t error;
        json_auto_t *line = json_loadb(text, (size_t)bytes, JSON_REJECT_DUPLICATES, &error);
        if (!line)
            die(EXIT_USAGE, "%s: not valid JSON: %s", where, error.text);
        read_journal_line(where, line, results);
    }
    if (ferror(journal))
        die(EXIT_USAGE, "cannot read %s: %s", path, strerror(errno));
    fclose(journal);
}

static struct results *load_file(const char *path)
{
    /* First, since a bench that ends now moves its journal into a new file. */
    const char *journal_path = journal_of(path);
    FILE *journal = fopen(journal_path, "re");
    if (!journal && g_file_test(journal_path, G_FILE_TEST_EXISTS))
        die(EXIT_USAGE, "cannot read %s: %s", journal_path, strerror(errno));
    json_auto_t *file = document_load(path, RESULTS_FORMAT, RESULTS_VERSION,
                                      "a spanlab results file", LONG_TEXT_MIB);
    const json_t *cells = member(path, file, "cells", JSON_ARRAY, true);
    if (json_array_size(cells) > MOST_CELLS)
        die(EXIT_USAGE, "%s has %zu cells, and the limit is %d", path, json_array_size(cells),
            MOST_CELLS);
    struct results *results = results_new();
    read_provenance(path, file, results);
    const json_t *units = member(path, file, "units", JSON_OBJECT, true);
    for (size_t index = 0; index < json_array_size(cells); index++)
        read_cell(pool_format("%s: cell %zu", path, index + 1), json_array_get(cells, index), units,
                  results);
    if (journal)
        read_journal(journal_path, journal, results);
    EACH_ENTRY (recording, results->recordings) {
        if (g_str_has_suffix(((struct recording_summary *)recording->value)->program, CUT_SHORT))
            notice("'%s' replays a run that was cut short by a signal", recording->key);
    }
    return results;
}

struct results *results_load(const char *named)
{
    if (!g_file_test(named, G_FILE_TEST_IS_DIR))
        return load_file(pool_text(named));
    const char *path = pool_format("%s/" RESULTS_NAME, named);
    const char *pending = pool_format("%s" PENDING_ENDING, path);
    struct results *newer = g_file_test(pending, G_FILE_TEST_EXISTS) ? load_file(pending) : NULL;
    if (!newer || count_all_runs(newer) == 0)
        return load_file(path);
    notice("reading %s, which is not finished; the results before it are still in %s", pending,
           path);
    return newer;
}

struct results_glance results_glance(const char *path)
{
    json_auto_t *file = json_load_file(path, 0, NULL);
    const json_t *cells = json_object_get(file, "cells");
    bool has_runs =
        json_array_size(cells) == 0 || g_file_test(journal_of(path), G_FILE_TEST_EXISTS);
    for (size_t index = 0; index < json_array_size(cells); index++) {
        const json_t *cell = json_array_get(cells, index);
        has_runs |= given(cell, "error") || json_object_size(json_object_get(cell, "samples"));
    }
    return (struct results_glance){has_runs, json_object_size(json_object_get(file, "sweeps")) > 0};
}
