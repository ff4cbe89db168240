/* Charts into files, by way of gnuplot. */
#ifndef HARNESS_REPORT_FIGURE_FIGURES_H
#define HARNESS_REPORT_FIGURE_FIGURES_H

#include "harness/report/figure/chart.h"

/* In hundredths of an inch: one column of a two-column paper, and its whole page. */
enum { COLUMN_WIDTH = 333, PAGE_WIDTH = 700 };

struct figure_request {
    const char *format; /* svg, pdf or png */
    const char *path;   /* NULL is stdout */
    const char *panel;  /* the name or the number of the one panel to draw, or NULL */
    double width;       /* for a paper. With 0, a panel gets a column, and a chart a screen */
    bool is_named;      /* the path is the user's choice */
    bool overwrite;
};

/* column, page, or a length such as 85mm. Exits on another text. */
double parse_width(const char *text);

/* Takes the format from the path, which must name one. `width` is as typed, or NULL. */
void complete_figure(struct figure_request *request, bool is_named, const char *width);
/* With its script and its data. */
void claim_figure(const struct figure_request *request);
/*
 * A PDF has a page for each chart, and an image has them one below the other. Beside a file go
 * its gnuplot script and `data`, a scratch file that this closes.
 */
void write_charts(const GPtrArray *charts, FILE *data, const struct figure_request *request);

/* As an <svg> element, or NULL. The caller frees it. */
char *chart_svg(const struct chart *chart, bool titled);
/* False if there was nothing to draw, or no gnuplot. */
bool chart_save_svg(const struct chart *chart, const char *path);
/* Writes STEM.csv, .gnuplot, .svg, .pdf and .png, and each panel alone as STEM-N.pdf. */
void chart_save(const struct chart *chart, const char *stem);
/* Those files, as the end of a pattern for folder_check(). */
#define CHART_FILES "@(.csv|.gnuplot|.svg|.pdf|.png|-+([0-9]).pdf)"

#endif
