/* Reading and writing CSV. In what is read, each line is a row. */
#ifndef HARNESS_COMMON_CSV_H
#define HARNESS_COMMON_CSV_H

#include <glib.h>

#include <stdbool.h>
#include <stdio.h>

/* for (struct csv_rows rows = {path, .rest = text, ','}; csv_next_row(&rows);) */
struct csv_rows {
    const char *path;
    char *rest; /* from read_text(); it is cut into lines */
    char separator;
    /* The current row. */
    size_t line;
    const char *text;
    GPtrArray *fields;
};

/* False after the last row, when it has freed the fields. Exits on a row that is too wide. */
bool csv_next_row(struct csv_rows *rows);
/* Without its quotes and the spaces around it. "" past the end of the row. */
const char *csv_field(const struct csv_rows *rows, size_t column);

/*
 * Writes the fields with commas between them, and then `ending`. Each is quoted if need be, and
 * NULL is empty. What a spreadsheet would run as a formula gets an apostrophe in front.
 */
#define CSV_WRITE(stream, ending, ...)                                                             \
    csv_write_fields((const char *[]){__VA_ARGS__}, G_N_ELEMENTS(((const char *[]){__VA_ARGS__})), \
                     ending, stream)
void csv_write_fields(const char *const *fields, size_t count, const char *ending, FILE *stream);

#endif
