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

/* Quotes it if need be. What a spreadsheet would run as a formula gets an apostrophe in front. */
void csv_write_field(const char *text, FILE *stream);

#endif
