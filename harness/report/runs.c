/* Every run's own figures as CSV, with a column for each key and parameter that varies. */
#include "harness/report/variables.h"

#include "harness/common/csv.h"
#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>

static const char *const fixed_columns[] = {
    "workload", "allocator", "threads",        "kind",    "run",      "metric", "unit", "value",
    "group",    "series",    "oversubscribed", "section", "finished", "caveat", "error"};

/*
 * A key varies if it has two values. A parameter does so only within one workload, since the `size`
 * of one has nothing to do with that of another. A swept key always counts.
 */
static void note_values(json_t *columns, json_t *seen, const json_t *section, const json_t *cell)
{
    json_t *variables = cell_variables(section, cell);
    json_t *keys = allocator_variables(section, text_at(cell, "allocator"));
    const char *workload = text_at(cell, "workload");
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (variables, key, value) {
        int length = json_object_get(keys, key) ? 0 : (int)strcspn(workload, ":");
        char *place = format_text("%.*s %s", length, workload, key);
        json_t *first = json_object_get(seen, place);
        if (!first)
            json_object_set(seen, place, value);
        else if (!json_equal(first, value))
            json_object_set_new(columns, key, json_true());
        free(place);
    }
    json_object_foreach (json_object_get(cell, "swept"), key, value)
        json_object_set_new(
            columns,
            json_object_get(variables, key) || !strchr(key, '.') ? key : strchr(key, '.') + 1,
            json_true());
    json_decref(keys);
    json_decref(variables);
}

/* What is the same in all of the cell's rows, after the value. The caller frees it. */
static char *row_ending(const json_t *section, size_t number, const json_t *cell, json_t *columns)
{
    char *text = NULL;
    size_t length = 0;
    FILE *stream = must(open_memstream(&text, &length));
    csv_write_field(text_at(cell, "group"), stream);
    fputc(',', stream);
    csv_write_field(text_at(cell, "series"), stream);
    fprintf(stream, ",%s,%zu,%s,", flag_at(cell, "oversubscribed") ? "yes" : "no", number,
            is_unfinished(cell) ? "no" : "yes");
    csv_write_field(text_at(cell, "caveat"), stream);
    fputc(',', stream);
    csv_write_field(text_at(cell, "error"), stream);
    json_t *variables = cell_variables(section, cell);
    json_object_update_missing(variables, json_object_get(cell, "swept"));
    const char *key = NULL;
    json_t *unused = NULL;
    json_object_foreach (columns, key, unused) {
        fputc(',', stream);
        csv_write_field(text_at(variables, key), stream);
    }
    json_decref(variables);
    fclose(stream);
    return text;
}

/* A NULL value is that of a failed cell. */
static void write_row(const json_t *section, const json_t *cell, const char *metric, size_t run,
                      const json_t *value, const char *ending, FILE *stream)
{
    csv_write_field(text_at(cell, "workload"), stream);
    fputc(',', stream);
    csv_write_field(text_at(cell, "allocator"), stream);
    fprintf(stream, ",%.0f,", number_at(cell, "threads"));
    csv_write_field(text_at(cell, "kind"), stream);
    fprintf(stream, ",%zu,", run);
    csv_write_field(metric, stream);
    fputc(',', stream);
    csv_write_field(metric_unit(section, cell, metric), stream);
    fputc(',', stream);
    if (value)
        fprintf(stream, "%.15g", json_number_value(value));
    fprintf(stream, ",%s\n", ending);
}

static void write_cell(const json_t *section, size_t number, const json_t *cell, json_t *columns,
                       FILE *stream)
{
    char *ending = row_ending(section, number, cell, columns);
    const char *metric = NULL;
    json_t *values = NULL;
    if (cell_error(cell))
        write_row(section, cell, "failed", 1, NULL, ending, stream);
    json_object_foreach (json_object_get(cell, "samples"), metric, values) {
        for (size_t run = 0; !cell_error(cell) && run < json_array_size(values); run++)
            write_row(section, cell, metric, run + 1, json_array_get(values, run), ending, stream);
    }
    free(ending);
}

void write_runs(const json_t *sections, FILE *stream)
{
    json_t *columns = must(json_object());
    json_t *seen = must(json_object());
    size_t number = 0;
    size_t index = 0;
    json_t *section = NULL;
    json_t *cell = NULL;
    json_array_foreach (sections, number, section) {
        json_array_foreach (json_object_get(section, "cells"), index, cell)
            note_values(columns, seen, section, cell);
    }
    for (index = 0; index < SL_COUNT_OF(fixed_columns); index++)
        fprintf(stream, "%s%s", index ? "," : "", fixed_columns[index]);
    const char *key = NULL;
    json_t *unused = NULL;
    json_object_foreach (columns, key, unused) {
        fputc(',', stream);
        csv_write_field(key, stream);
    }
    fputc('\n', stream);
    json_array_foreach (sections, number, section) {
        json_array_foreach (json_object_get(section, "cells"), index, cell)
            write_cell(section, number + 1, cell, columns, stream);
    }
    json_decref(seen);
    json_decref(columns);
}
