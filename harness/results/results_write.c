/* From struct results to results.json and its journal. */
#include "harness/results/results_file.h"

#include "harness/common/document.h"
#include "harness/common/output.h"
#include "harness/results/results_format.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

const struct field results_fields[] = {
    FIELD(results, id, .is_required = true), FIELD(results, date), {0}};

const struct field journal_line_fields[] = {FIELD(journal_line, id, .is_required = true),
                                            FIELD(journal_line, workload, .is_required = true),
                                            FIELD(journal_line, allocator, .is_required = true),
                                            FIELD(journal_line, threads),
                                            FIELD(journal_line, earlier_runs),
                                            FIELD(journal_line, is_sampled),
                                            FIELD(journal_line, spent_seconds),
                                            {0}};

const char *journal_of(const char *path)
{
    g_autofree char *real = realpath(path, NULL);
    return pool_format("%s" JOURNAL_ENDING, real ? real : path);
}

static void set(json_t *object, const char *key, json_t *value)
{
    must(json_object_set_new(object, key, value) == 0 ? object : NULL);
}

static void append(json_t *array, json_t *value)
{
    must(json_array_append_new(array, value) == 0 ? array : NULL);
}

static json_t *number(double value)
{
    return value == floor(value) && value < 1e18 ? json_integer((json_int_t)value)
                                                 : json_real(value);
}

/* Returns the object. */
static json_t *add_fields(json_t *object, const struct field *fields, const void *record)
{
    for (const struct field *field = fields; field->name; field++) {
        const char *text = field_text(field, record);
        if (field->type == FIELD_FLAG)
            set(object, field->name, json_boolean(FIELD_IN(bool, record, field)));
        else if (text && field->type == FIELD_TEXT && !field->is_json)
            set(object, field->name, json_string(text));
        else if (text)
            set(object, field->name, json_loads(text, JSON_DECODE_ANY, NULL));
    }
    return object;
}

static json_t *texts(const GPtrArray *list)
{
    json_t *array = json_array();
    EACH (const char, text, list)
        append(array, json_string(text));
    return array;
}

static json_t *counts(const uint64_t *values, size_t length)
{
    json_t *array = json_array();
    for (size_t index = 0; index < length; index++)
        append(array, number((double)values[index]));
    return array;
}

/* To the list of this metric in the object's "bands". */
static void add_band(json_t *object, const char *metric, const struct band *band)
{
    json_t *bands = object_at(object, "bands");
    if (!json_object_get(bands, metric))
        set(bands, metric, json_array());
    json_t *factors = json_array();
    for (size_t point = 0; point < BAND_POINTS; point++)
        append(factors, number(band->factors[point]));
    append(json_object_get(bands, metric), factors);
}

static void add_timeline(json_t *object, const struct moment *moments, size_t count)
{
    if (count > 0)
        set(object, "timeline", json_array());
    for (size_t index = 0; index < count; index++) {
        struct moment at = moments[index];
        append(json_object_get(object, "timeline"),
               counts((uint64_t[]){at.microseconds, at.rss_kib, at.live_kib, at.huge_kib},
                      at.huge_kib ? 4 : 3));
    }
}

static void add_unsaved_notes(json_t *object, struct results *results)
{
    const GPtrArray *notes = results->notes->entries;
    if (results->saved_notes < notes->len)
        set(object, "notes", json_array());
    while (results->saved_notes < notes->len)
        append(json_object_get(object, "notes"),
               json_string(((struct entry *)notes->pdata[results->saved_notes++])->key));
}

static json_t *machine_object(const struct machine *machine)
{
    json_t *hardware = add_fields(json_object(), hardware_fields, &machine->hardware);
    return add_fields(json_pack("{so}", "hardware", hardware), machine_fields, machine);
}

char *machine_to_json(const struct machine *machine)
{
    json_auto_t *object = machine_object(machine);
    return must(json_dumps(object, RESULTS_JSON_FLAGS));
}

static json_t *terms_object(const void *terms)
{
    json_t *object = json_object();
    EACH_ENTRY (term, (const struct map *)terms)
        set(object, term->key, json_string(term->text));
    return object;
}

static json_t *description_object(const void *value)
{
    const struct description *description = value;
    json_t *object = add_fields(json_object(), description_fields, description);
    json_auto_t *others = terms_object(description->others);
    must(json_object_update(object, others) == 0 ? object : NULL);
    return object;
}

static json_t *recording_object(const void *value)
{
    const struct recording_summary *summary = value;
    json_t *object = add_fields(json_object(), recording_summary_fields, summary);
    set(object, "size_bounds", counts(summary->size_bounds, SUMMARY_BOUNDS));
    set(object, "lifetime_bounds", counts(summary->lifetime_bounds, SUMMARY_BOUNDS));
    return object;
}

static json_t *sweep_values(const void *value)
{
    return texts(map_keys(value));
}

static json_t *map_object(const struct map *map, json_t *(*convert)(const void *value))
{
    json_t *object = json_object();
    EACH_ENTRY (entry, map)
        set(object, entry->key, convert(entry->value));
    return object;
}

/* All but the cells. */
static json_t *head_object(struct results *results)
{
    json_t *head = json_pack("{ss si}", "format", RESULTS_FORMAT, "version", RESULTS_VERSION);
    add_fields(head, results_fields, results);
    set(head, "build", add_fields(json_object(), build_fields, &results->build));
    set(head, "machine", machine_object(&results->machine));
    set(head, "arguments", texts(results->arguments));
    set(head, "method", add_fields(json_object(), method_fields, &results->method));
    set(head, "allocators", map_object(results->allocators, description_object));
    if (results->sweeps->entries->len > 0)
        set(head, "sweeps", map_object(results->sweeps, sweep_values));
    if (results->recordings->entries->len > 0)
        set(head, "recordings", map_object(results->recordings, recording_object));
    if (results->inputs->entries->len > 0)
        set(head, "inputs", map_object(results->inputs, terms_object));
    if (results->files->entries->len > 0)
        set(head, "files", terms_object(results->files));
    if (results->flags->entries->len > 0)
        set(head, "flags", terms_object(results->flags));
    results->saved_notes = 0;
    add_unsaved_notes(head, results);
    json_t *units = json_object();
    EACH (const struct cell, cell, results->cells) {
        EACH_ENTRY (entry, cell->samples) {
            const struct samples *samples = entry->value;
            if (*samples->metric->unit)
                set(units, entry->key, json_string(samples->metric->unit));
        }
    }
    set(head, "units", units);
    return head;
}

static json_t *cell_object(const struct cell *cell)
{
    json_t *object = add_fields(json_object(), cell_fields, cell);
    json_t *by_metric = json_object();
    EACH_ENTRY (entry, cell->samples) {
        const GArray *values = ((const struct samples *)entry->value)->values;
        json_t *array = json_array();
        for (guint index = 0; index < values->len; index++)
            append(array, number(g_array_index(values, double, index)));
        set(by_metric, entry->key, array);
    }
    set(object, "kind", json_string(kind_names[cell->kind]));
    set(object, "samples", by_metric);
    EACH_ENTRY (entry, cell->samples) {
        const GArray *bands = ((const struct samples *)entry->value)->bands;
        for (guint index = 0; index < bands->len; index++)
            add_band(object, entry->key, &g_array_index(bands, struct band, index));
    }
    add_timeline(object, (struct moment *)cell->timeline->data, cell->timeline->len);
    return add_fields(object, outcome_fields, &cell->outcome);
}

static void remove_file(const char *path)
{
    if (unlink(path) != 0 && errno != ENOENT)
        die(EXIT_FAILED, "cannot remove %s: %s", path, strerror(errno));
}

void results_remove(const char *path)
{
    remove_file(journal_of(path));
    remove_file(path);
}

/* A line for each member and each cell: small, and still fit for diff and grep. */
void results_save(struct results *results, const char *path)
{
    struct output output = output_open(path);
    if (g_str_has_suffix(path, PENDING_ENDING))
        output_take_mode(&output,
                         pool_format("%.*s", (int)(strlen(path) - strlen(PENDING_ENDING)), path));
    json_auto_t *head = head_object(results);
    const char *key = NULL;
    json_t *value = NULL;
    fputs("{\n", output.stream);
    json_object_foreach (head, key, value) {
        fprintf(output.stream, "\"%s\":", key);
        json_dumpf(value, output.stream, RESULTS_JSON_FLAGS);
        fputs(",\n", output.stream);
    }
    fputs("\"cells\":[", output.stream);
    for (guint index = 0; index < results->cells->len; index++) {
        json_auto_t *cell = cell_object(results->cells->pdata[index]);
        fputs(index ? ",\n" : "\n", output.stream);
        json_dumpf(cell, output.stream, RESULTS_JSON_FLAGS);
    }
    fputs("\n]\n}\n", output.stream);
    output_close(&output);
    remove_file(journal_of(path));
    results->saved_runs = count_all_runs(results);
    results->journal_runs = 0;
}

static void write_run(struct results *results, const struct run *run, FILE *stream)
{
    const struct cell *cell = run->cell;
    struct journal_line head = {results->id,
                                cell->workload,
                                cell->allocator,
                                cell->threads,
                                cell->runs + cell->sampled_runs,
                                run->is_sampled,
                                run->spent_seconds};
    json_auto_t *line = add_fields(json_object(), journal_line_fields, &head);
    json_t *readings = json_object();
    for (size_t index = 0; index < run->reading_count; index++) {
        struct run_value reading = run->readings[index];
        set(readings, reading.metric->name, number(reading.value));
        if (reading.band)
            add_band(line, reading.metric->name, reading.band);
    }
    set(line, "readings", readings);
    add_fields(line, outcome_fields, &run->outcome);
    add_timeline(line, run->moments, cell->timeline->len ? 0 : run->moment_count);
    add_unsaved_notes(line, results);
    json_dumpf(line, stream, RESULTS_JSON_FLAGS);
    fputc('\n', stream);
}

void results_add_runs(struct results *results, const char *path, const struct run *runs,
                      size_t count)
{
    const char *journal = journal_of(path);
    /* No more open to others than the results are. */
    struct stat file = {0};
    stat(path, &file);
    FILE *stream = fdopen(
        open(journal, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, (file.st_mode & 0666) | 0600),
        "a");
    for (size_t index = 0; stream && index < count; index++) {
        write_run(results, &runs[index], stream);
        cell_add_run(&runs[index]);
    }
    if (!stream || fflush(stream) != 0 || ferror(stream) || fdatasync(fileno(stream)) != 0 ||
        fclose(stream) != 0)
        die(EXIT_FAILED, "cannot write %s: %s", journal, strerror(errno));
    /* So the file has half of the runs at least, for a cost that stays in proportion to them. */
    if ((results->journal_runs += count) >= results->saved_runs)
        results_save(results, path);
}
