/* A chart: panels of series against any quantity, with one legend. drawing.h draws it. */
#ifndef HARNESS_REPORT_CHART_H
#define HARNESS_REPORT_CHART_H

#include "harness/report/report.h"

/* How a panel is drawn. Against threads, it has bars if there are at most two thread counts. */
enum {
    LINEAR = 0,
    LOG_X = 1,
    LOG_Y = 2,
    DIAGONAL = 4,    /* both axes are alike, and lines show where y is x, twice x and half of it */
    BARS = 8,        /* each x is a category */
    STACKED = 16,    /* the same, with one series on top of another */
    TRACE = 32,      /* many points, with few markers and no intervals */
    IDEAL = 64,      /* with the line of a linear speed-up */
    HEAT_MAP = 128,  /* see chart_add_square() */
    PICTURE = 256,   /* see chart_picture() */
    MEASURED_X = 512 /* x is a result too, and so has no ticks of its own */
};

struct point {
    const char *series;
    const char *kind; /* measured, simulated or published */
    double x, y, low, high;
    bool oversubscribed;
    bool has_caveat;
};

/* Panels whose axes have the same label get the same range. */
struct chart {
    char *title;
    char *subtitle;
    json_t *panels;
    json_t *series; /* names, in the order of their styles */
    json_t *labels; /* by name; a series without one shows its name */
    json_t *fills;  /* by name, a colour for STACKED and PICTURE */
};

struct chart chart_open(const char *title, const char *subtitle);
void chart_close(struct chart *chart);

/* Returns the panel. The caller may give it a "name", by which a user picks it. */
json_t *chart_panel(struct chart *chart, const char *title, const char *x_label,
                    const char *y_label, int scales);
/*
 * To the last panel. A series is drawn in the order of its points. The caller may give the point
 * that is returned a "tick" for its x, a "note" to stand beside it, or a true "level": it then has
 * no x, and is a line across the panel.
 */
json_t *chart_add(struct chart *chart, const struct point *point);
/* To a HEAT_MAP: the point's x is its column, and its y gives the colour. */
void chart_add_square(struct chart *chart, const struct point *point, json_t *tick, size_t row,
                      json_t *row_tick);
/*
 * A PICTURE panel, whose axes run from 0 to `width` and `height`. Each of the rows, which it takes
 * over, is a string of digits: indices into the chart's series.
 */
void chart_picture(struct chart *chart, const char *title, const char *x_label, double width,
                   const char *y_label, double height, json_t *rows);

json_t *points_of(const json_t *panel);
int scales_of(const json_t *panel);
/* The distinct x of its points, in ascending order. */
json_t *panel_columns(const json_t *panel);

void chart_print(const struct chart *chart, FILE *stream);
void chart_write_csv(const struct chart *chart, FILE *stream);

#endif
