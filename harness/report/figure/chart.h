/* A chart: panels of series against any quantity, with one legend. layout.h draws it. */
#ifndef HARNESS_REPORT_FIGURE_CHART_H
#define HARNESS_REPORT_FIGURE_CHART_H

#include "harness/results/cell.h"

#include <stdio.h>

/* A panel's style. Against threads, it has bars if there are at most two thread counts. */
enum {
    LINEAR = 0,
    LOG_X = 1,
    LOG_Y = 2,
    DIAGONAL = 4,     /* both axes are alike, and lines show where y is x, twice x and half of it */
    BARS = 8,         /* each x is a category */
    STACKED = 16,     /* the same, with one series on top of another */
    TRACE = 32,       /* many points, with few markers and no intervals */
    IDEAL = 64,       /* with the line of a linear speed-up */
    HEAT_MAP = 128,   /* a point's x is its column, and its y gives the colour */
    PICTURE = 256,    /* it has rows of pixels, and no points */
    MEASURED_X = 512, /* x is a result too, and so has no ticks of its own */
    FOREST = 1024     /* a row for each point, whose x counts from 0. Each has a tick and a note */
};

struct point {
    const char *series;
    enum kind kind;
    double x, y, low, high;
    bool oversubscribed;
    bool has_caveat;
    bool is_level;    /* it has no x, and is a line across the panel */
    const char *tick; /* optional: for its x */
    const char *note; /* optional: to stand beside it */
    size_t row;       /* in a HEAT_MAP */
};

struct panel {
    const char *name; /* by which a user picks it, or "" */
    const char *title, *x_label, *y_label;
    int style;
    GPtrArray *points; /* a series is drawn in the order of its points */
    /* A HEAT_MAP's ticks; or a PICTURE's strings of digits, each the place of a series. */
    GPtrArray *rows;
    const char *z_label;  /* of a HEAT_MAP */
    double width, height; /* where a PICTURE's axes end */
    size_t colours;       /* how many of the series a PICTURE uses */
};

/* Panels whose axes have the same label get the same range. */
struct chart {
    const char *title, *subtitle;
    GPtrArray *panels;
    struct map *series; /* a set, in the order of their line styles */
    struct map *labels; /* a series without one shows its name */
    struct map *fills;  /* a series' colour, for STACKED and PICTURE */
};

struct chart *chart_new(const char *title, const char *subtitle);
struct panel *chart_panel(struct chart *chart, const char *title, const char *x_label,
                          const char *y_label, int style);
/* To the last panel, unless a number is not finite. */
void chart_add(struct chart *chart, struct point point);
/* One with no interval. */
struct point exact_point(const char *series, enum kind kind, double x, double y);

void chart_write_csv(const struct chart *chart, FILE *stream);

#endif
