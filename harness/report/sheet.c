/* Each allocator has a marker and a dash pattern as well as a colour, so grey print loses nothing.
 */
#include "harness/report/sheet.h"

#include "harness/common/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PANEL_HEIGHT = 280, LEGEND_ROW = 20, TITLE_HEIGHT = 44, LABEL_LETTERS = 62 };
enum panel { THROUGHPUT, SPEED_UP, PEAK_RSS, TIMELINE };

struct sheet {
    const json_t *section;
    const char *workload;
    json_t *allocators; /* all of the section, so that each keeps its style from sheet to sheet */
    json_t *shown;      /* the indices of those with figures here */
    json_t *threads;
    const json_t *sample_cell;
    enum panel panels[4];
    int panel_count;
    FILE *script;
};

/* Octal escapes leave gnuplot nothing to expand or run, such as a backquote or a macro. */
static void write_string(const char *text, size_t most_letters, FILE *script)
{
    size_t letters = 0;
    for (const char *letter = text; *letter; letter++)
        letters += (*letter & 0xc0) != 0x80;
    fputc('"', script);
    for (size_t place = 0; *text; text++) {
        unsigned char letter = (unsigned char)*text;
        place += (letter & 0xc0) != 0x80;
        /* Long names tend to differ at their ends, so the middle goes. */
        if (letters > most_letters && place > most_letters / 3 &&
            place <= letters - most_letters * 2 / 3 + 3)
            fputs(place == most_letters / 3 + 1 && (letter & 0xc0) != 0x80 ? "..." : "", script);
        else if (letter < ' ' || letter == 127)
            fputc(' ', script);
        else if (strchr("\"'`@\\#;$%{}", letter))
            fprintf(script, "\\%03o", letter);
        else
            fputc(letter, script);
    }
    fputc('"', script);
}

static size_t style_at(const struct sheet *sheet, size_t series)
{
    return (size_t)json_integer_value(json_array_get(sheet->shown, series));
}

static const char *name_at(const struct sheet *sheet, size_t series)
{
    return json_string_value(json_array_get(sheet->allocators, style_at(sheet, series)));
}

static const json_t *cell_at(const struct sheet *sheet, size_t series, size_t column)
{
    return find_cell(sheet->section, sheet->workload, name_at(sheet, series),
                     json_integer_value(json_array_get(sheet->threads, column)));
}

static double threads_at(const struct sheet *sheet, size_t column)
{
    return json_number_value(json_array_get(sheet->threads, column));
}

static size_t last_column(const struct sheet *sheet)
{
    return json_array_size(sheet->threads) - 1;
}

static const json_t *timeline_at(const struct sheet *sheet, size_t series)
{
    const json_t *cell = cell_at(sheet, series, last_column(sheet));
    return cell_error(cell) ? NULL : json_object_get(cell, "timeline");
}

static struct sheet sheet_open(const json_t *section, const char *workload)
{
    struct sheet sheet = {section,
                          workload,
                          distinct_values(section, "allocator", NULL),
                          must(json_array()),
                          distinct_values(section, "threads", workload),
                          .panel_count = 0};
    bool has_timeline = false;
    for (size_t index = 0; index < json_array_size(sheet.allocators); index++) {
        size_t series = json_array_size(sheet.shown);
        bool has_figures = false;
        json_array_append_new(sheet.shown, json_integer((json_int_t)index));
        for (size_t column = 0; column <= last_column(&sheet); column++) {
            if (cell_median(cell_at(&sheet, series, column), "throughput").value > 0) {
                sheet.sample_cell = cell_at(&sheet, series, column);
                has_figures = true;
            }
        }
        has_timeline |= json_array_size(timeline_at(&sheet, series)) > 1;
        if (!has_figures)
            json_array_remove(sheet.shown, series);
    }
    for (enum panel panel = THROUGHPUT; sheet.sample_cell && panel <= TIMELINE; panel++) {
        bool of_malloc = json_is_true(json_object_get(sheet.sample_cell, "in_mean"));
        if (panel == THROUGHPUT || (panel == SPEED_UP && last_column(&sheet) > 0) ||
            (panel == PEAK_RSS && of_malloc) || (panel == TIMELINE && of_malloc && has_timeline))
            sheet.panels[sheet.panel_count++] = panel;
    }
    return sheet;
}

static void sheet_close(struct sheet *sheet)
{
    json_decref(sheet->allocators);
    json_decref(sheet->shown);
    json_decref(sheet->threads);
}

int sheet_height(const json_t *section, const char *workload, bool titled)
{
    struct sheet sheet = sheet_open(section, workload);
    int legend_rows = ((int)json_array_size(sheet.shown) + 1) / 2;
    int height = (titled ? TITLE_HEIGHT : 0) + (sheet.panel_count + 1) / 2 * PANEL_HEIGHT +
                 (legend_rows + 1) * LEGEND_ROW;
    sheet_close(&sheet);
    return sheet.panel_count > 0 ? height : 0;
}

static void write_style(const struct sheet *sheet, size_t series, bool dashed)
{
    /* Okabe and Ito's palette, with its yellow made darker for white paper. */
    static const char *const colours[] = {"000000", "0072B2", "D55E00", "009E73",
                                          "CC79A7", "E69F00", "56B4E9", "8C7B00"};
    static const int markers[] = {7, 5, 9, 13, 11, 6, 4, 8, 12, 10, 2, 1, 3};
    size_t style = style_at(sheet, series);
    fprintf(sheet->script, " lc rgb '#%s' dt %zu lw 1.5", colours[style % SL_COUNT_OF(colours)],
            dashed ? style % 5 + 1 : 1);
    fprintf(sheet->script, " pt %d ps 0.8", markers[style % SL_COUNT_OF(markers)]);
}

static void write_thread_axis(const struct sheet *sheet, double margin)
{
    fputs("set xtics (", sheet->script);
    bool any_crowded = false;
    for (size_t column = 0; column <= last_column(sheet); column++) {
        bool crowded = false;
        for (size_t series = 0; series < json_array_size(sheet->shown); series++)
            crowded |=
                json_is_true(json_object_get(cell_at(sheet, series, column), "oversubscribed"));
        fprintf(sheet->script, "%s'%.0f%s' %.0f", column ? ", " : "", threads_at(sheet, column),
                crowded ? "*" : "", threads_at(sheet, column));
        any_crowded |= crowded;
    }
    fprintf(sheet->script, ")\nset xlabel 'threads%s'\nset xrange [%g:%g]\n",
            any_crowded ? " (* oversubscribed)" : "", threads_at(sheet, 0) - margin,
            threads_at(sheet, last_column(sheet)) + margin);
}

/* Markers stand a little apart, in the legend's order, so that their error bars do not overlap. */
static void write_points(const struct sheet *sheet, size_t series, enum panel panel, double scale,
                         double spread)
{
    double count = (double)json_array_size(sheet->shown);
    double shift = spread * (((double)series + 0.5) / count - 0.5);
    if (panel == SPEED_UP) {
        scale = cell_median(cell_at(sheet, series, 0), "throughput").value;
        shift = 0;
    }
    for (size_t column = 0; scale > 0 && column <= last_column(sheet); column++) {
        struct estimate median = cell_median(cell_at(sheet, series, column),
                                             panel == PEAK_RSS ? "peak_rss" : "throughput");
        if (median.value > 0)
            fprintf(sheet->script, "%g %g %g %g\n", threads_at(sheet, column) + shift,
                    median.value / scale, median.low / scale, median.high / scale);
    }
    fputs("e\n", sheet->script);
}

static void write_by_threads(const struct sheet *sheet, enum panel panel)
{
    double range = threads_at(sheet, last_column(sheet)) - threads_at(sheet, 0);
    double spread = range > 0 ? fmin(0.16 * range, 0.5) : 0.8;
    bool millions = cell_median(sheet->sample_cell, "throughput").value >= 1e6;
    double scale = panel == PEAK_RSS ? 1 << 20 : millions ? 1e6 : 1;
    char *label =
        panel == THROUGHPUT
            ? format_text("%s%s", millions ? "million " : "", text_at(sheet->sample_cell, "unit"))
        : panel == SPEED_UP ? format_text("times the throughput at %.0f", threads_at(sheet, 0))
                            : format_text("MiB");
    char *title = format_text("%s (%s)",
                              panel == THROUGHPUT ? "Throughput"
                              : panel == SPEED_UP ? "Speed-up"
                                                  : "Peak memory",
                              text_at(sheet->sample_cell, "kind"));
    write_thread_axis(sheet, spread / 2 + 0.04 * range + (range > 0 ? 0 : 0.1));
    fputs("set ylabel ", sheet->script);
    write_string(label, LABEL_LETTERS, sheet->script);
    fputs("\nset title ", sheet->script);
    write_string(title, LABEL_LETTERS, sheet->script);
    fputs("\nplot ", sheet->script);
    free(label);
    free(title);
    if (panel == SPEED_UP)
        fprintf(sheet->script, "x / %g with lines lc rgb '#999999' lw 3 title 'ideal', ",
                threads_at(sheet, 0));
    for (size_t series = 0; series < json_array_size(sheet->shown); series++) {
        fprintf(sheet->script, "%s'-' with linespoints", series ? ", " : "");
        write_style(sheet, series, true);
        fputs(" notitle, '-' with yerrorbars", sheet->script);
        write_style(sheet, series, false);
        fputs(" notitle", sheet->script);
    }
    fputc('\n', sheet->script);
    for (size_t block = 0; block < 2 * json_array_size(sheet->shown); block++)
        write_points(sheet, block / 2, panel, scale, spread);
}

static void write_moments(const json_t *timeline, size_t field, FILE *script)
{
    size_t index = 0;
    json_t *moment = NULL;
    json_array_foreach (timeline, index, moment)
        fprintf(script, "%g %g\n", json_number_value(json_array_get(moment, 0)) / 1e3,
                json_number_value(json_array_get(moment, field)) / 1024);
    fputs("e\n", script);
}

static void write_timeline(const struct sheet *sheet)
{
    size_t first = 0;
    while (json_array_size(timeline_at(sheet, first)) < 2)
        first++;
    fprintf(sheet->script,
            "set xtics autofreq\nset xrange [0:*]\nset xlabel 'ms'\nset ylabel 'MiB'\nset title "
            "'RSS over time, %.0f thread(s) (sampled pass)'\n",
            threads_at(sheet, last_column(sheet)));
    fputs("plot '-' with filledcurves x1 fc rgb '#dddddd' title 'live bytes, first allocator'",
          sheet->script);
    for (size_t series = 0; series < json_array_size(sheet->shown); series++) {
        fputs(", '-' with linespoints", sheet->script);
        write_style(sheet, series, true);
        fprintf(sheet->script, " pi %zu notitle", 11 + series);
    }
    fputc('\n', sheet->script);
    write_moments(timeline_at(sheet, first), 2, sheet->script);
    for (size_t series = 0; series < json_array_size(sheet->shown); series++)
        write_moments(timeline_at(sheet, series), 1, sheet->script);
}

static void set_area(struct canvas canvas, int left, int right, int top, int bottom, FILE *script)
{
    fprintf(script,
            "set lmargin at screen %g\nset rmargin at screen %g\nset tmargin at screen %g\nset "
            "bmargin at screen %g\n",
            (double)left / SHEET_WIDTH, (double)right / SHEET_WIDTH,
            1 - (double)(canvas.top + top) / canvas.height,
            1 - (double)(canvas.top + bottom) / canvas.height);
}

/* Drawn as a plot of its own, whose units are pixels and rows. */
static void write_legend(const struct sheet *sheet, struct canvas canvas, int top)
{
    int rows = ((int)json_array_size(sheet->shown) + 1) / 2;
    set_area(canvas, 0, SHEET_WIDTH, top, top + (rows + 1) * LEGEND_ROW, sheet->script);
    fprintf(sheet->script,
            "unset border\nunset tics\nunset grid\nunset title\nunset xlabel\nunset ylabel\nunset "
            "key\nset offsets 0, 0, 0, 0\nset xrange [0:%d]\nset yrange [%d:-1]\n",
            SHEET_WIDTH, rows);
    for (size_t series = 0; series < json_array_size(sheet->shown); series++) {
        fputs("set label ", sheet->script);
        write_string(name_at(sheet, series), LABEL_LETTERS, sheet->script);
        fprintf(sheet->script, " at %d, %d\n", 80 + (int)series / rows * SHEET_WIDTH / 2,
                (int)series % rows);
    }
    for (size_t series = 0; series < json_array_size(sheet->shown); series++) {
        fputs(series ? ", '-' with linespoints" : "plot '-' with linespoints", sheet->script);
        write_style(sheet, series, true);
    }
    fputc('\n', sheet->script);
    for (int series = 0; series < (int)json_array_size(sheet->shown); series++) {
        int left = 20 + series / rows * SHEET_WIDTH / 2;
        fprintf(sheet->script, "%d %d\n%d %d\ne\n", left, series % rows, left + 46, series % rows);
    }
    fputs("unset label\n", sheet->script);
}

void sheet_write(const json_t *section, const char *workload, struct canvas canvas, FILE *script)
{
    struct sheet sheet = sheet_open(section, workload);
    sheet.script = script;
    int top = canvas.titled ? TITLE_HEIGHT : 0;
    if (canvas.titled) {
        char *hardware = hardware_line(section);
        fputs("set label ", script);
        write_string(workload, 100, script);
        fprintf(script, " at screen 0.5, %g center font ',14'\nset label ",
                1 - (canvas.top + 16.0) / canvas.height);
        write_string(hardware, 120, script);
        fprintf(script, " at screen 0.5, %g center font ',10'\n",
                1 - (canvas.top + 36.0) / canvas.height);
        free(hardware);
    }
    fputs("set border 3\nset xtics nomirror out scale 0.5 offset 0, 0.3\n"
          "set ytics nomirror out scale 0.5\nset xlabel offset 0, 0.9\nset ylabel offset 1.5, 0\n"
          "set grid ytics lt 1 lc rgb '#e4e4e4'\nset key top left Left reverse samplen 2\n"
          "set yrange [0:*]\nset offsets 0, 0, graph 0.22, 0\nset title offset 0, -0.6\n",
          script);
    for (int index = 0; index < sheet.panel_count; index++) {
        int left = index % 2 * SHEET_WIDTH / 2;
        int panel_top = top + index / 2 * PANEL_HEIGHT;
        set_area(canvas, left + 80, left + SHEET_WIDTH / 2 - 20, panel_top + 34,
                 panel_top + PANEL_HEIGHT - 56, script);
        if (sheet.panels[index] == TIMELINE)
            write_timeline(&sheet);
        else
            write_by_threads(&sheet, sheet.panels[index]);
        fputs("unset label\n", script);
    }
    write_legend(&sheet, canvas, top + (sheet.panel_count + 1) / 2 * PANEL_HEIGHT);
    sheet_close(&sheet);
}
