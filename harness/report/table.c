/* The report as plain text. */
#include "harness/report/grids.h"

#include "harness/common/util.h"
#include "harness/report/differences.h"

#include <stdlib.h>
#include <string.h>

void print_plain(const char *text, bool keep_lines, FILE *stream)
{
    for (; *text; text++)
        fputc((unsigned char)*text >= ' ' || (keep_lines && *text == '\n') ? *text : ' ', stream);
}

static int width_of(const json_t *string)
{
    int width = 0;
    for (const char *letter = json_string_value(string); letter && *letter; letter++)
        width += (*letter & 0xc0) != 0x80;
    return width;
}

bool column_is_text(const json_t *grid, size_t column)
{
    const char *heading = json_string_value(json_array_get(json_array_get(grid, 0), column));
    static const char *const texts[] = {"allocator", "verdict", "workload", "part",
                                        "site",      "symbol",  ""};
    for (size_t index = 0; heading && index < SL_COUNT_OF(texts); index++) {
        if (strcmp(heading, texts[index]) == 0)
            return true;
    }
    return false;
}

void print_grid(const json_t *grid, FILE *stream)
{
    size_t columns = json_array_size(json_array_get(grid, 0));
    int *widths = new_array(columns, sizeof *widths);
    size_t index = 0;
    json_t *row = NULL;
    json_array_foreach (grid, index, row) {
        size_t aligned = json_array_size(row) - (json_array_size(row) < columns);
        for (size_t column = 0; column < aligned; column++) {
            int width = width_of(json_array_get(row, column));
            widths[column] = width > widths[column] ? width : widths[column];
        }
    }
    json_array_foreach (grid, index, row) {
        for (size_t column = 0; column < json_array_size(row); column++) {
            bool last = column + 1 == json_array_size(row);
            bool left = column_is_text(grid, column) || (last && column + 1 < columns);
            int padding = widths[column] - width_of(json_array_get(row, column));
            fprintf(stream, "  %*s", left ? 0 : padding, "");
            print_plain(json_string_value(json_array_get(row, column)), false, stream);
            fprintf(stream, "%*s", left && !last ? padding : 0, "");
        }
        fputc('\n', stream);
    }
    free(widths);
}

static void print_block(const char *title, char *remarks, json_t *grid, FILE *stream)
{
    print_plain(title, false, stream);
    fputs(remarks && *remarks ? ": " : "\n", stream);
    print_plain(remarks ? remarks : "", true, stream);
    print_grid(grid, stream);
    fputc('\n', stream);
    json_decref(grid);
    free(remarks);
}

static void print_label_key(const json_t *section, FILE *stream)
{
    json_t *key = label_key(section);
    const char *label = NULL;
    json_t *name = NULL;
    json_object_foreach (key, label, name) {
        fputs("Label: ", stream);
        print_plain(label, false, stream);
        fputs(" is ", stream);
        print_plain(json_string_value(name), false, stream);
        fputc('\n', stream);
    }
    json_decref(key);
}

void write_table(const json_t *sections, FILE *stream)
{
    size_t index = 0;
    json_t *section = NULL;
    json_array_foreach (sections, index, section) {
        char *title = NULL;
        json_t *summary = summary_grid(section, &title);
        if (json_array_size(sections) > 1)
            fprintf(stream, "== Section %zu of %zu, not pooled with the others ==\n\n", index + 1,
                    json_array_size(sections));
        json_t *shortfall = section_shortfall(section);
        if (shortfall)
            fprintf(stream, "These results are %s.\n\n", json_string_value(shortfall));
        json_decref(shortfall);
        if (summary)
            print_block(title, NULL, summary, stream);
        free(title);

        json_t *workloads = distinct_values(section, "group", NULL);
        size_t place = 0;
        json_t *element = NULL;
        json_array_foreach (workloads, place, element) {
            const char *workload = json_string_value(element);
            print_block(workload, workload_remarks(section, workload),
                        workload_grid(section, workload), stream);
        }
        json_decref(workloads);
        print_label_key(section, stream);
        json_t *notes = section_notes(section);
        json_array_foreach (notes, place, element) {
            fputs("Note: ", stream);
            print_plain(json_is_string(element) ? json_string_value(element) : "", false, stream);
            fputc('\n', stream);
        }
        json_decref(notes);
        char *hardware = hardware_line(section);
        fputs("Machine: ", stream);
        print_plain(hardware, false, stream);
        fputs("\n\n", stream);
        free(hardware);
    }
    fprintf(stream, "%s\n", grid_legend);
}
