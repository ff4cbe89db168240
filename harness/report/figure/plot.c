#include "harness/report/figure/plot.h"

#include "harness/common/files.h"
#include "harness/common/pool.h"
#include "harness/common/process.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

/* Cairo cannot draw a taller image. */
enum { MOST_PNG_HEIGHT = 32000 };

bool gnuplot_has_failed;

bool run_gnuplot(FILE *script, FILE *output)
{
    static bool missing;
    if (missing)
        return false;
    FILE *errors = scratch_file();
    scratch_rewind(script);
    /* gnuplot ignores a failed write, so it gets a pipe, and the writes that can fail are ours. */
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die(EXIT_FAILED, "cannot make a pipe: %s", strerror(errno));
    FILE *feed = must(fdopen(ends[1], "wb"));
    /* -d: the user's start-up file must not change the figures. */
    pid_t child = process_start(&(struct command_line){
        (const char *[]){"gnuplot", "-d", "/dev/stdin", NULL}, NULL, script, feed, errors});
    int cause = errno;
    fclose(feed);
    FILE *drawing = must(fdopen(ends[0], "rb"));
    copy_rest(drawing, output);
    fclose(drawing);
    int status = process_wait(child);
    missing = child < 0;
    if (missing)
        notice("cannot run gnuplot, so there are no plots (Debian's package is gnuplot-nox): %s",
               strerror(cause));
    else if (status != 0) {
        char complaint[1024] = "";
        rewind(errors);
        complaint[fread(complaint, 1, sizeof complaint - 1, errors)] = '\0';
        notice("gnuplot failed: %s", complaint);
        gnuplot_has_failed = true;
    }
    fclose(errors);
    return status == 0;
}

/* The script that is being written is for Cairo, which draws a huge box for a letter that no font
 * has. */
static bool needs_fonts;
/* gnuplot keeps its labels in a list by rising tag, so falling tags spare it a walk for each. */
static int label_tag;

static bool has_font(gunichar code)
{
    enum { UNKNOWN, PRESENT, MISSING };
    static uint8_t known[0x110000];
    if (known[code] == UNKNOWN) {
        FILE *fonts = run_tool((const char *[]){"fc-list", pool_format(":charset=%x", code), NULL},
                               NULL, NULL);
        known[code] = !fonts || fgetc(fonts) != EOF ? PRESENT : MISSING;
        if (known[code] == MISSING)
            notice("no font has the letter U+%04X, so a PDF or a PNG shows ? in its place", code);
        if (fonts)
            fclose(fonts);
    }
    return known[code] == PRESENT;
}

void plot_terminal(const char *format, struct canvas canvas, FILE *script)
{
    /* Cairo's terminals take a font's size in points, at 96 to the inch. */
    double size = canvas.font / 13;
    label_tag = 99999999;
    needs_fonts = strcmp(format, "svg") != 0;
    fputs(SCRIPT_START, script);
    if (strcmp(format, "svg") == 0) {
        fprintf(script,
                "set terminal svg size %.0f, %.0f dynamic noenhanced font 'sans-serif,%.3g' "
                "background '#ffffff'\n"
                "marker = %.3g\n",
                canvas.width, canvas.height, canvas.font, 0.85 * size);
    } else if (strcmp(format, "pdf") == 0) {
        /* With no background, the time that Cairo takes to unite a page's marks is quadratic. */
        fprintf(script,
                "set terminal pdfcairo size %gin, %gin noenhanced font 'sans-serif,12' fontscale "
                "%.4g linewidth 1.2 background '#ffffff'\n"
                "marker = %.3g\n",
                canvas.width / 100, canvas.height / 100, canvas.font * 0.54 / 12, 0.68 * size);
    } else {
        double scale = fmin(canvas.width < 500 ? 4 : 2, MOST_PNG_HEIGHT / canvas.height);
        fprintf(script,
                "set terminal pngcairo size %.0f, %.0f noenhanced font 'sans-serif,12' fontscale "
                "%.4g linewidth %g\n"
                "marker = %.3g\n",
                canvas.width * scale, canvas.height * scale, canvas.font * 0.75 / 12 * scale,
                0.8 * scale, 1.15 * size * scale);
    }
}

double plot_text_width(const char *text, struct canvas canvas)
{
    return (double)g_utf8_strlen(text, -1) * LETTER_WIDTH * canvas.font;
}

size_t plot_letters_in(double width, struct canvas canvas)
{
    return (size_t)fmax(width / (LETTER_WIDTH * canvas.font), 8);
}

/*
 * Octal escapes leave gnuplot nothing to expand or run, such as a backquote or a macro. Its
 * versions differ in how many digits they read, so the string is broken before one that follows.
 */
static void write_string(const char *text, size_t most_letters, bool is_format, FILE *script)
{
    size_t letters = (size_t)g_utf8_strlen(text, -1);
    fputc('"', script);
    for (size_t place = 1; *text; text = g_utf8_next_char(text), place++) {
        gunichar letter = g_utf8_get_char(text);
        /* Long names tend to differ at their ends, so the middle goes. */
        if (letters > most_letters && place > most_letters / 3 &&
            place <= letters - most_letters * 2 / 3 + 3)
            fputs(place == most_letters / 3 + 1 ? "..." : "", script);
        else if (letter >= 0x80 && needs_fonts && !has_font(letter))
            fputc('?', script);
        else if (letter < ' ' || letter == 127)
            fputc(' ', script);
        else if (letter == '%' && is_format)
            fputs("%%", script);
        else if (letter < 0x80 && strchr("\"'`@\\#;$%{}", (int)letter))
            fprintf(script, "\\%03o%s", letter, g_ascii_isdigit(text[1]) ? "\".\"" : "");
        else
            fwrite(text, 1, (size_t)(g_utf8_next_char(text) - text), script);
    }
    fputc('"', script);
}

void plot_label(const char *text, size_t most_letters, FILE *script)
{
    fprintf(script, "set label %d ", label_tag--);
    write_string(text, most_letters, false, script);
}

void plot_tick(const char *text, size_t most_letters, FILE *script)
{
    fputs("\\\n", script);
    write_string(text, most_letters, true, script);
}

const char *plot_colour(size_t style)
{
    /* Okabe and Ito's palette, with its yellow made darker for white paper. */
    static const char *const colours[] = {"000000", "0072B2", "D55E00", "009E73",
                                          "CC79A7", "E69F00", "56B4E9", "8C7B00"};
    return colours[style % SL_COUNT_OF(colours)];
}

void plot_style(size_t style, bool dashed, FILE *script)
{
    fprintf(script, " lc rgb '#%s' dt %zu lw %g", plot_colour(style), dashed ? style % 5 + 1 : 1,
            dashed ? 1.5 : 1.2);
}

void plot_box(size_t style, const char *fill, FILE *script)
{
    /* Neighbours differ in grey too. */
    static const double tints[] = {0.4, 0.12, 0.55, 0.25};
    if (fill)
        fprintf(script, " with boxxyerror lw 0.5 fc rgb '#%s' fs solid 1 border lc rgb '#000000'",
                fill);
    else
        fprintf(script, " with boxxyerror fc rgb '#%s' fs solid %g border lc rgb '#%s'",
                plot_colour(style), tints[style % SL_COUNT_OF(tints)], plot_colour(style));
}

void plot_marker(size_t style, FILE *script)
{
    static const int markers[] = {6, 4, 8, 12, 10, 2, 1, 14, 3, 7, 5, 9, 13};
    fprintf(script, " pt %d ps marker", markers[style % SL_COUNT_OF(markers)]);
}

double plot_screen_y(struct canvas canvas, double y)
{
    return 1 - (canvas.top + y) / canvas.height;
}

void plot_area(struct canvas canvas, struct box box, FILE *script)
{
    fprintf(script,
            "set lmargin at screen %g\nset rmargin at screen %g\nset tmargin at screen %g\n"
            "set bmargin at screen %g\n",
            box.left / canvas.width, box.right / canvas.width, plot_screen_y(canvas, box.top),
            plot_screen_y(canvas, box.bottom));
}

void plot_centred(struct canvas canvas, const char *text, double x, double y, struct box box,
                  FILE *script)
{
    double room = box.right - box.left;
    double half = fmin(plot_text_width(text, canvas), room) / 2;
    plot_label(text, plot_letters_in(room, canvas), script);
    fprintf(script, " at screen %g, %g center\n",
            fmin(fmax(x, box.left + half), box.right - half) / canvas.width,
            plot_screen_y(canvas, y));
}
