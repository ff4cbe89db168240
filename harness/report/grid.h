/* A table of texts, before it is drawn as plain text, HTML or LaTeX. */
#ifndef HARNESS_REPORT_GRID_H
#define HARNESS_REPORT_GRID_H

#include "harness/common/pool.h"

#include <stdio.h>

/* Each row is a list of texts. One may be short: its last text then runs to the end. */
struct grid {
    GPtrArray *headings;
    GPtrArray *rows; /* the headings first */
};

struct grid grid_new(GPtrArray *headings);
/* Returns the row, which may still grow. */
GPtrArray *grid_add(struct grid grid, GPtrArray *row);

/* Whether a column, by its heading, holds words and so stands flush left. */
bool column_is_text(struct grid grid, size_t column);
bool runs_to_end(struct grid grid, const GPtrArray *row, size_t column);
/* Whether the row's first figure differs from that of the row above. */
bool begins_block(struct grid grid, size_t row);
/* Whether some figure has that letter. */
bool grid_has_mark(struct grid grid, char mark);

/* Prints with aligned columns. */
void print_grid(struct grid grid, FILE *stream);
/* Without control characters, so that a name cannot command the terminal. */
void print_plain(const char *text, bool keep_lines, FILE *stream);
void print_line(const char *text, FILE *stream);

#endif
