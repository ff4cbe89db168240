#include "harness/report/grid.h"

#include <string.h>

struct grid grid_new(GPtrArray *headings)
{
    return (struct grid){headings, LIST(headings)};
}

GPtrArray *grid_add(struct grid grid, GPtrArray *row)
{
    list_add(grid.rows, row);
    return row;
}

bool column_is_text(struct grid grid, size_t column)
{
    return g_strv_contains((const char *[]){"allocator", "verdict", "workload", "part", "site",
                                            "symbol", "metric", "", NULL},
                           grid.headings->pdata[column]);
}

bool runs_to_end(struct grid grid, const GPtrArray *row, size_t column)
{
    return column + 1 == row->len && row->len < grid.headings->len;
}

bool begins_block(struct grid grid, size_t row)
{
    GPtrArray *const *rows = (GPtrArray **)grid.rows->pdata;
    return row > 1 && !column_is_text(grid, 0) &&
           strcmp(rows[row]->pdata[0], rows[row - 1]->pdata[0]) != 0;
}

void print_plain(const char *text, bool keep_lines, FILE *stream)
{
    for (; *text; text++)
        fputc((unsigned char)*text >= ' ' || (keep_lines && *text == '\n') ? *text : ' ', stream);
}

void print_line(const char *text, FILE *stream)
{
    print_plain(text, false, stream);
    fputc('\n', stream);
}

void print_grid(struct grid grid, FILE *stream)
{
    g_autofree long *widths = new_array(grid.headings->len, sizeof *widths);
    EACH (const GPtrArray, row, grid.rows) {
        for (size_t column = 0; column < row->len && !runs_to_end(grid, row, column); column++)
            widths[column] = MAX(widths[column], g_utf8_strlen(row->pdata[column], -1));
    }
    EACH (const GPtrArray, row, grid.rows) {
        for (size_t column = 0; column < row->len; column++) {
            bool left = column_is_text(grid, column) || runs_to_end(grid, row, column);
            int padding = (int)(widths[column] - g_utf8_strlen(row->pdata[column], -1));
            fprintf(stream, "  %*s", left ? 0 : padding, "");
            print_plain(row->pdata[column], false, stream);
            fprintf(stream, "%*s", left && column + 1 < row->len ? padding : 0, "");
        }
        fputc('\n', stream);
    }
}

bool grid_has_mark(struct grid grid, char mark)
{
    EACH (const GPtrArray, row, grid.rows) {
        for (guint column = 0; row != grid.headings && column < row->len; column++) {
            if (!column_is_text(grid, column) && !runs_to_end(grid, row, column) &&
                strchr(row->pdata[column], mark))
                return true;
        }
    }
    return false;
}
