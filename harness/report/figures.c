#include "harness/report/figures.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/report/drawing.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SCREEN_WIDTH = 960, SCREEN_FONT = 13 };
/* 8 points. */
#define PAPER_FONT (800.0 / 72)

double parse_width(const char *text)
{
    static const struct {
        const char *name;
        double size;
    } units[] = {{"in", 100}, {"cm", 100 / 2.54}, {"mm", 10 / 2.54}, {"pt", 100 / 72.27}};
    if (sl_word_is(sl_word_of(text), "column") || sl_word_is(sl_word_of(text), "page"))
        return sl_word_is(sl_word_of(text), "page") ? PAGE_WIDTH : COLUMN_WIDTH;
    char *unit = NULL;
    double number = strtod(text, &unit);
    for (size_t index = 0; index < SL_COUNT_OF(units); index++) {
        double width = number * units[index].size;
        if (sl_word_is(sl_word_of(unit), units[index].name) && width >= 200 && width <= 2000)
            return width;
    }
    die(EXIT_USAGE,
        "--width takes column, page, or a length from 2in to 20in, in in, cm, mm or pt, not '%s'",
        text);
}

/* A figure for a paper has a caption, and so no title. */
static struct canvas canvas_for(double width)
{
    return width > 0 ? (struct canvas){.width = width, .font = PAPER_FONT}
                     : (struct canvas){.width = SCREEN_WIDTH, .font = SCREEN_FONT, .titled = true};
}

/* NULL if there is nothing to draw. */
static FILE *new_script(const struct chart *charts, size_t count, const json_t *only,
                        const char *format, struct canvas canvas)
{
    bool paged = strcmp(format, "pdf") == 0;
    double *heights = new_array(count, sizeof *heights);
    for (size_t index = 0; index < count; index++) {
        heights[index] = drawing_height(&charts[index], only, canvas);
        canvas.height =
            paged ? fmax(canvas.height, heights[index]) : canvas.height + heights[index];
    }
    FILE *script = canvas.height > 0 ? scratch_file() : NULL;
    if (script) {
        plot_terminal(format, canvas, script);
        fputs(paged ? "" : "set multiplot\n", script);
    }
    for (size_t index = 0; script && index < count; index++) {
        if (heights[index] == 0)
            continue;
        fputs(paged ? "set multiplot\n" : "", script);
        drawing_write(&charts[index], only, canvas, script);
        fputs(paged ? "unset multiplot\n" : "", script);
        canvas.top += paged ? 0 : heights[index];
    }
    if (script && !paged)
        fputs("unset multiplot\n", script);
    free(heights);
    return script;
}

static const json_t *find_panel(const struct chart *charts, size_t count, const char *wanted)
{
    uint64_t chosen = 0;
    sl_word_number(sl_word_of(wanted), false, &chosen);
    const json_t *found = NULL;
    size_t matches = 0;
    size_t number = 0;
    char lists[2][4096] = {"", ""};
    for (const struct chart *chart = charts; chart < charts + count; chart++) {
        size_t index = 0;
        json_t *panel = NULL;
        json_array_foreach (chart->panels, index, panel) {
            bool fits =
                ++number == chosen || sl_word_is(sl_word_of(wanted), text_at(panel, "name"));
            found = fits ? panel : found;
            matches += fits;
            sl_text_append(lists[fits], sizeof lists[fits], "\n  %3zu  %-10s  %.60s: %.60s", number,
                           text_at(panel, "name"), chart->title, text_at(panel, "title"));
        }
    }
    if (matches != 1)
        die(EXIT_USAGE, "%s '%s'; choose one by its number:%s",
            matches ? "several panels are named" : "there is no panel", wanted, lists[matches > 0]);
    return found;
}

/* False if gnuplot failed. */
static bool draw_to(FILE *script, const char *path)
{
    FILE *drawing = scratch_file();
    bool drawn = run_gnuplot(script, drawing);
    if (drawn)
        save_copy(drawing, path);
    fclose(drawing);
    return drawn;
}

char *write_charts(const struct chart *charts, size_t count, const struct figure_request *request)
{
    const char *path = request->path;
    const json_t *only = request->panel ? find_panel(charts, count, request->panel) : NULL;
    double width = request->width == 0 && only ? COLUMN_WIDTH : request->width;
    FILE *script = new_script(charts, count, only, request->format, canvas_for(width));
    if (!script)
        die(EXIT_FAILED, "there is nothing to plot: no run has succeeded");
    if (!draw_to(script, path))
        die(EXIT_FAILED, "no figure was written");
    char *data_path = NULL;
    if (path && strcmp(path, "-") != 0 && strncmp(path, "/dev/", 5) != 0) {
        char *script_path = format_text("%s.gnuplot", path);
        data_path = format_text("%s.csv", path);
        save_copy(script, script_path);
        notice("wrote %s, with its script in %s and its data in %s", path, script_path, data_path);
        free(script_path);
    }
    fclose(script);
    return data_path;
}

char *chart_svg(const struct chart *chart, bool titled)
{
    struct canvas canvas = canvas_for(0);
    canvas.titled = titled;
    FILE *script = new_script(chart, 1, NULL, "svg", canvas);
    char *element = script ? plot_svg(script) : NULL;
    if (script)
        fclose(script);
    return element;
}

/* It frees the path. */
static bool save_drawing(const struct chart *chart, const json_t *only, const char *format,
                         char *path)
{
    bool is_script = strcmp(format, "gnuplot") == 0;
    FILE *script =
        new_script(chart, 1, only, is_script ? "svg" : format, canvas_for(only ? COLUMN_WIDTH : 0));
    if (script && is_script)
        save_copy(script, path);
    bool saved = script && (is_script || draw_to(script, path));
    if (script)
        fclose(script);
    free(path);
    return saved;
}

bool chart_save_svg(const struct chart *chart, const char *path)
{
    return save_drawing(chart, NULL, "svg", must(strdup(path)));
}

char *chart_save(const struct chart *chart, const char *stem)
{
    static const char *const formats[] = {"svg", "pdf", "png", "gnuplot"};
    char *path = format_text("%s.csv", stem);
    struct output data = output_open(path);
    chart_write_csv(chart, data.stream);
    output_close(&data);
    free(path);
    for (size_t index = 0; index < SL_COUNT_OF(formats); index++)
        save_drawing(chart, NULL, formats[index], format_text("%s.%s", stem, formats[index]));
    for (size_t index = 0; index < json_array_size(chart->panels); index++)
        save_drawing(chart, json_array_get(chart->panels, index), "pdf",
                     format_text("%s-%zu.pdf", stem, index + 1));
    return chart_svg(chart, true);
}
