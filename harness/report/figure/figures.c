#include "harness/report/figure/figures.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/basics.h"
#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/report/figure/layout.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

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
static FILE *new_script(const GPtrArray *charts, const struct panel *only, const char *format,
                        struct canvas canvas)
{
    bool paged = strcmp(format, "pdf") == 0;
    GPtrArray *layouts = pool_list();
    EACH (const struct chart, chart, charts) {
        struct layout *layout = layout_new(chart, only, canvas);
        if (!layout)
            continue;
        list_add(layouts, layout);
        canvas.height = paged ? fmax(canvas.height, layout_height(layout))
                              : canvas.height + layout_height(layout);
    }
    if (layouts->len == 0)
        return NULL;
    FILE *script = scratch_file();
    plot_terminal(format, canvas, script);
    fputs("set multiplot\n", script);
    EACH (struct layout, layout, layouts) {
        fputs(paged && layout != layouts->pdata[0] ? "unset multiplot\nset multiplot\n" : "",
              script);
        layout_write(layout, canvas.top, canvas.height, script);
        canvas.top += paged ? 0 : layout_height(layout);
    }
    fputs("unset multiplot\n", script);
    return script;
}

static const struct panel *find_panel(const GPtrArray *charts, const char *wanted)
{
    uint64_t chosen = 0;
    sl_word_number(sl_word_of(wanted), false, &chosen);
    const struct panel *found = NULL;
    size_t matches = 0;
    size_t number = 0;
    char lists[2][4096] = {"", ""};
    EACH (const struct chart, chart, charts) {
        EACH (const struct panel, panel, chart->panels) {
            bool fits = ++number == chosen || sl_word_is(sl_word_of(wanted), panel->name);
            found = fits ? panel : found;
            matches += fits;
            sl_text_append(lists[fits], sizeof lists[fits], "\n  %3zu  %-10s  %.60s: %.60s", number,
                           panel->name, chart->title, panel->title);
        }
    }
    if (matches != 1)
        die(EXIT_USAGE, "%s '%s'; choose one by its number:%s",
            matches ? "several panels are named" : "there is no panel", wanted, lists[matches > 0]);
    return found;
}

/* A script ends in its own checksum, which tells whether the user has edited it. */
#define SEAL "# checksum "

static const char *seal_of(const char *text, size_t bytes)
{
    return pool_format(SEAL "%016" PRIx64 "\n", hash_bytes(HASH_START, text, bytes));
}

static void save_script(FILE *script, const char *path)
{
    scratch_rewind(script);
    g_autoptr(GMappedFile) file = must(g_mapped_file_new_from_fd(fileno(script), false, NULL));
    struct output output = output_open(path);
    copy_rest(script, output.stream);
    fputs(seal_of(g_mapped_file_get_contents(file), g_mapped_file_get_length(file)), output.stream);
    output_close(&output);
}

static bool is_own_script(const char *path)
{
    g_autofree char *text = NULL;
    if (!file_begins(path, SCRIPT_START) || !g_file_get_contents(path, &text, NULL, NULL))
        return false;
    const char *seal = g_strrstr(text, SEAL);
    return seal && strcmp(seal, seal_of(text, (size_t)(seal - text))) == 0;
}

static bool gets_companions(const char *path)
{
    struct stat status;
    return path && strcmp(path, "-") != 0 && !g_str_has_prefix(path, "/dev/") &&
           (stat(path, &status) != 0 || S_ISREG(status.st_mode));
}

static double modified_at(const char *path)
{
    struct stat status = {0};
    stat(path, &status);
    return (double)status.st_mtim.tv_sec + (double)status.st_mtim.tv_nsec / 1e9;
}

void complete_figure(struct figure_request *request, bool is_named, const char *width)
{
    const char *path = request->path;
    if (fnmatch("*.@(svg|pdf|png)", path, FNM_EXTMATCH | FNM_CASEFOLD) != 0)
        die(EXIT_USAGE, "-o takes a name that ends in .svg, .pdf or .png, not '%s'", path);
    request->format = pool_adopt(g_ascii_strdown(strrchr(path, '.') + 1, -1), g_free);
    request->is_named = is_named;
    request->width = width ? parse_width(width) : 0;
}

void claim_figure(const struct figure_request *request)
{
    const char *path = request->path;
    if (!gets_companions(path)) {
        output_claim(path, REPLACE_ANYTHING);
        return;
    }
    const char *script = pool_format("%s.gnuplot", path);
    const char *data = pool_format("%s.csv", path);
    bool has_own_script = is_own_script(script);
    /* The script is written last, so a newer file beside it has been edited. */
    double written_at = has_own_script ? modified_at(script) : -INFINITY;
    output_claim(path, request->is_named
                           ? if_named(request->overwrite)
                           : if_unnamed(request->overwrite, modified_at(path) <= written_at));
    output_claim(script, if_unnamed(request->overwrite, has_own_script));
    output_claim(data, if_unnamed(request->overwrite, modified_at(data) <= written_at));
}

/* False if gnuplot failed. */
static bool draw_to(FILE *script, const char *path)
{
    FILE *drawing = scratch_file();
    bool drawn = run_gnuplot(script, drawing);
    if (drawn)
        output_copy(drawing, path);
    fclose(drawing);
    return drawn;
}

void write_charts(const GPtrArray *charts, FILE *data, const struct figure_request *request)
{
    const char *path = request->path;
    const struct panel *only = request->panel ? find_panel(charts, request->panel) : NULL;
    double width = request->width == 0 && only ? COLUMN_WIDTH : request->width;
    FILE *script = new_script(charts, only, request->format, canvas_for(width));
    if (!script)
        die(EXIT_FAILED,
            "there is nothing to plot: no run has succeeded, or every ratio is 0 or infinite");
    if (!draw_to(script, path))
        die(EXIT_FAILED, "no figure was written");
    if (gets_companions(path)) {
        output_copy(data, pool_format("%s.csv", path));
        save_script(script, pool_format("%s.gnuplot", path));
        notice("wrote %s, with its script in %s.gnuplot and its data in %s.csv", path, path, path);
    }
    fclose(script);
    fclose(data);
}

char *chart_svg(const struct chart *chart, bool titled)
{
    struct canvas canvas = canvas_for(0);
    canvas.titled = titled;
    FILE *script = new_script(LIST(chart), NULL, "svg", canvas);
    if (!script)
        return NULL;
    g_autofree char *text = NULL;
    size_t length = 0;
    FILE *memory = must(open_memstream(&text, &length));
    bool drawn = run_gnuplot(script, memory);
    must(!ferror(memory) && fclose(memory) == 0 ? text : NULL);
    fclose(script);
    return drawn ? g_strdup(strstr(text, "<svg")) : NULL;
}

static bool save_drawing(const struct chart *chart, const struct panel *only, const char *format,
                         const char *path)
{
    bool is_script = strcmp(format, "gnuplot") == 0;
    FILE *script = new_script(LIST(chart), only, is_script ? "svg" : format,
                              canvas_for(only ? COLUMN_WIDTH : 0));
    if (!script)
        return false;
    if (is_script)
        save_script(script, path);
    bool saved = is_script || draw_to(script, path);
    fclose(script);
    return saved;
}

bool chart_save_svg(const struct chart *chart, const char *path)
{
    return save_drawing(chart, NULL, "svg", path);
}

void chart_save(const struct chart *chart, const char *stem)
{
    static const char *const formats[] = {"svg", "pdf", "png", "gnuplot"};
    struct output data = output_open(pool_format("%s.csv", stem));
    chart_write_csv(chart, data.stream);
    output_close(&data);
    for (size_t index = 0; index < SL_COUNT_OF(formats); index++)
        save_drawing(chart, NULL, formats[index], pool_format("%s.%s", stem, formats[index]));
    for (guint index = 0; index < chart->panels->len; index++)
        save_drawing(chart, chart->panels->pdata[index], "pdf",
                     pool_format("%s-%u.pdf", stem, index + 1));
}
