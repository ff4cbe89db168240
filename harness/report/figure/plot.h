/* The pieces of a gnuplot script, and running one. Lengths are in hundredths of an inch. */
#ifndef HARNESS_REPORT_FIGURE_PLOT_H
#define HARNESS_REPORT_FIGURE_PLOT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#define SCRIPT_START "set encoding utf8\n"
/* Begins a further element of a `plot`. gnuplot 6.0.5 cuts a line at about 2,048 letters. */
#define NEXT_DATA ", \\\n'-'"

/* Of a letter on average, in units of the font's size. */
#define LETTER_WIDTH 0.6

/* Where a chart stands on a page. */
struct canvas {
    double width, height;
    double top; /* of the chart, from the top of the page */
    double font;
    bool titled;
};

/* From the chart's top left corner. */
struct box {
    double left, right, top, bottom;
};

/* `format` is svg, pdf or png. */
void plot_terminal(const char *format, struct canvas canvas, FILE *script);
/* Begins the command for a label. Any text stays text. */
void plot_label(const char *text, size_t most_letters, FILE *script);
/* The text of a tick, which gnuplot reads as a format. It gets a line of its own. */
void plot_tick(const char *text, size_t most_letters, FILE *script);
double plot_text_width(const char *text, struct canvas canvas);
size_t plot_letters_in(double width, struct canvas canvas);
/* A label for the next plot, as near to `x` as the box allows. */
void plot_centred(struct canvas canvas, const char *text, double x, double y, struct box box,
                  FILE *script);
double plot_screen_y(struct canvas canvas, double y);
void plot_area(struct canvas canvas, struct box box, FILE *script);

/*
 * Each style has a marker and a dash pattern as well as a colour, so grey print loses nothing. The
 * first markers are hollow, and so cover no other.
 */
void plot_style(size_t style, bool dashed, FILE *script);
void plot_marker(size_t style, FILE *script);
/* A bar: a tint of the style's colour, or else the colour `fill` if that is not NULL. */
void plot_box(size_t style, const char *fill, FILE *script);
const char *plot_colour(size_t style);
/* Runs gnuplot, with its output to `output`. False, after a notice, if that fails. */
bool run_gnuplot(FILE *script, FILE *output);
/* Whether one that is installed has failed, so that an output lacks a figure. */
extern bool gnuplot_has_failed;

#endif
