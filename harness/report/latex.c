/* Tables for a paper. They need only the package booktabs. */
#include "harness/report/grids.h"

#include "harness/common/util.h"
#include "harness/report/quantity.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

/* What fits in one column of a two-column page. An interval's small letters count for less. */
enum { COLUMN_LETTERS = 56, MOST_ROWS = 50 };

/* Returns the letter's length in bytes. JSON strings are valid UTF-8. */
static size_t write_foreign_letter(const char *text, FILE *stream)
{
    size_t bytes = (size_t)(g_utf8_find_next_char(text, NULL) - text);
    unsigned int code = g_utf8_get_char(text);
    /* pdfLaTeX's default fonts have the accented letters of Latin-1, and stop at most others. */
    if (code >= 0xc0 && code <= 0xff && (code | 0x20) != 0xf0 && (code | 0x20) != 0xfe)
        fprintf(stream, "%.*s", (int)bytes, text);
    else if (code < 0xa0)
        fputc(' ', stream);
    else
        fprintf(stream, "\\ifdefined\\Umathchar\\char\"%X\\relax\\else{[U+%04X]}\\fi{}", code,
                code);
    return bytes;
}

static void write_text(const char *text, FILE *stream)
{
    static const char *const names[128] = {
        ['\\'] = "\\textbackslash{}",
        ['~'] = "\\textasciitilde{}",
        ['^'] = "\\textasciicircum{}",
        ['<'] = "\\textless{}",
        ['>'] = "\\textgreater{}",
        ['|'] = "\\textbar{}",
        ['`'] = "\\textasciigrave{}",
        ['\''] = "\\textquotesingle{}",
        ['"'] = "{\\ttfamily\\char34}",
        ['['] = "{[}",
        [']'] = "{]}",
        ['*'] = "{*}",
    };
    while (*text) {
        unsigned char letter = (unsigned char)*text;
        if (letter >= 0x80) {
            text += write_foreign_letter(text, stream);
            continue;
        }
        if (names[letter])
            fputs(names[letter], stream);
        else if (strchr("#$%&_{}", letter))
            fprintf(stream, "\\%c", letter);
        else
            fputc(letter < ' ' || letter == 127 ? ' ' : letter, stream);
        /* Two dashes, or two commas, would become one sign. */
        if (letter == (unsigned char)*++text && strchr("-,", letter))
            fputs("{}", stream);
    }
}

/* The figures' intervals are set smaller. */
static void write_cell(const char *text, bool is_text, FILE *stream)
{
    const char *interval = is_text ? NULL : strstr(text, " [");
    char *first = must(strndup(text, interval ? (size_t)(interval - text) : strlen(text)));
    write_text(first, stream);
    free(first);
    if (interval) {
        fputs(" {\\scriptsize", stream);
        write_text(interval, stream);
        fputc('}', stream);
    }
}

static size_t letters_across(const json_t *grid)
{
    size_t total = 0;
    size_t columns = json_array_size(json_array_get(grid, 0));
    for (size_t column = 0; column < columns; column++) {
        size_t widest = 0;
        for (size_t index = 0; index < json_array_size(grid); index++) {
            const json_t *row = json_array_get(grid, index);
            size_t length = json_array_size(row) == columns
                                ? json_string_length(json_array_get(row, column))
                                : 0;
            widest = length > widest ? length : widest;
        }
        total += column_is_text(grid, column) ? widest + 1 : widest * 7 / 8 + 1;
    }
    return total;
}

static void write_row(const json_t *grid, const json_t *row, FILE *stream)
{
    size_t columns = json_array_size(json_array_get(grid, 0));
    for (size_t column = 0; column < json_array_size(row); column++) {
        bool runs_on = column + 1 == json_array_size(row) && column + 1 < columns;
        fputs(column ? " & " : "", stream);
        if (runs_on)
            fprintf(stream, "\\multicolumn{%zu}{p{0.45\\linewidth}}{", columns - column);
        write_cell(json_string_value(json_array_get(row, column)),
                   runs_on || column_is_text(grid, column), stream);
        fputs(runs_on ? "}" : "", stream);
    }
    fputs(" \\\\\n", stream);
}

/* It frees the caption and the grid. A grid that is longer than a page becomes several tables. */
static void write_float(char *caption, json_t *grid, FILE *stream)
{
    const char *kind = letters_across(grid) > COLUMN_LETTERS ? "table*" : "table";
    for (size_t first = 1; first < json_array_size(grid); first += MOST_ROWS) {
        fprintf(stream, "\\begin{%s}\n\\centering\n\\caption{", kind);
        write_text(caption, stream);
        fputs("}\\smallskip\n\\footnotesize\\setlength{\\tabcolsep}{3pt}\n\\begin{tabular}{@{}",
              stream);
        for (size_t column = 0; column < json_array_size(json_array_get(grid, 0)); column++)
            fputc(column_is_text(grid, column) ? 'l' : 'r', stream);
        fputs("@{}}\n\\toprule\n", stream);
        write_row(grid, json_array_get(grid, 0), stream);
        fputs("\\midrule\n", stream);
        for (size_t index = first; index < json_array_size(grid) && index < first + MOST_ROWS;
             index++) {
            const json_t *row = json_array_get(grid, index);
            if (index > first && !column_is_text(grid, 0) &&
                !json_equal(json_array_get(row, 0),
                            json_array_get(json_array_get(grid, index - 1), 0)))
                fputs("\\addlinespace\n", stream);
            write_row(grid, row, stream);
        }
        fprintf(stream, "\\bottomrule\n\\end{tabular}\n\\end{%s}\n\n", kind);
    }
    json_decref(grid);
    free(caption);
}

static json_t *show_throughput(const json_t *cell, const struct quantity *throughput)
{
    struct point point = cell_point(cell, throughput, 0);
    int digits = point.y < 0.1 ? 4 : point.y < 10 ? 2 : point.y < 100;
    if (is_exact(cell))
        return json_sprintf("%.*f", digits, point.y);
    return json_sprintf("%.*f [%.*f, %.*f]%s", digits, point.y, digits, point.low, digits,
                        point.high,
                        cell_median(cell, "throughput").level >= 1 - SIGNIFICANCE ? "" : "?");
}

/* The report's table, with shorter figures and only its first columns. */
static json_t *paper_grid(const json_t *section, const char *group)
{
    json_t *grid = workload_grid(section, group);
    json_t *cells = cells_in_order(section, group);
    json_t *headings = json_array_get(grid, 0);
    struct quantity throughput = throughput_of(cells);
    size_t rate = 1;
    while (strcmp(json_string_value(json_array_get(headings, rate - 1)), "allocator") != 0)
        rate++;
    size_t index = 0;
    json_t *row = NULL;
    json_array_foreach (grid, index, row) {
        if (json_array_size(row) <= rate + 1)
            continue;
        json_array_set_new(row, rate,
                           index ? show_throughput(json_array_get(cells, index - 1), &throughput)
                                 : json_text(throughput.unit));
        json_array_remove(row, rate + 2);
        while (json_array_size(row) > rate + 3)
            json_array_remove(row, rate + 3);
    }
    json_array_set_new(headings, rate + 2, json_string("MiB"));
    json_decref(cells);
    return grid;
}

static bool has_mark(const json_t *grid, char mark)
{
    for (size_t index = 1; index < json_array_size(grid); index++) {
        const json_t *row = json_array_get(grid, index);
        for (size_t column = 0; column < json_array_size(row); column++) {
            if (!column_is_text(grid, column) &&
                strchr(json_string_value(json_array_get(row, column)), mark))
                return true;
        }
    }
    return false;
}

static char *caption_for(const json_t *section, const char *subject, const char *contents,
                         const json_t *grid)
{
    json_t *shortfall = section_shortfall(section);
    char *caption =
        format_text("%s%s (%s).%s%s%s%s%s%s%s", subject, contents,
                    is_simulated(section) ? "simulated" : "measured",
                    has_mark(grid, '[') ? " Brackets give 95% intervals." : "",
                    has_mark(grid, '?') ? " ? marks the range of too few runs." : "",
                    has_mark(grid, '*') ? " * marks oversubscribed threads." : "",
                    has_mark(grid, '!') ? " ! marks a cell beyond the model." : "",
                    shortfall ? " The results are " : "",
                    shortfall ? json_string_value(shortfall) : "", shortfall ? "." : "");
    json_decref(shortfall);
    return caption;
}

void write_latex(const json_t *sections, FILE *stream)
{
    fputs("% These tables need \\usepackage{booktabs}.\n", stream);
    size_t number = 0;
    json_t *section = NULL;
    json_array_foreach (sections, number, section) {
        char *text = hardware_line(section);
        fputs("% ", stream);
        write_text(text, stream);
        fputs("\n\n", stream);
        free(text);
        json_t *grid = summary_grid(section, &text);
        if (grid) {
            write_float(caption_for(section, text, "", grid), grid, stream);
            free(text);
        }
        json_t *groups = distinct_values(section, "group", NULL);
        for (size_t index = 0; index < json_array_size(groups); index++) {
            const char *group = json_string_value(json_array_get(groups, index));
            grid = paper_grid(section, group);
            write_float(caption_for(section, group, ": median throughput and peak memory", grid),
                        grid, stream);
        }
        json_decref(groups);
    }
}
