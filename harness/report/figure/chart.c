#include "harness/report/figure/chart.h"

#include "harness/common/csv.h"

#include <math.h>

struct chart *chart_new(const char *title, const char *subtitle)
{
    return POOL_NEW(struct chart, pool_utf8(title), subtitle, pool_list(), map_new(), map_new(),
                    map_new());
}

struct panel *chart_panel(struct chart *chart, const char *title, const char *x_label,
                          const char *y_label, int style)
{
    struct panel *panel = POOL_NEW(struct panel, "", title, x_label, y_label, style, pool_list(),
                                   .rows = pool_list());
    list_add(chart->panels, panel);
    return panel;
}

void chart_add(struct chart *chart, struct point point)
{
    const struct panel *panel = chart->panels->pdata[chart->panels->len - 1];
    if (!isfinite(point.x + point.y + point.low + point.high))
        return;
    map_add(chart->series, point.series);
    list_add(panel->points, pool_copy(&point, sizeof point));
}

struct point exact_point(const char *series, enum kind kind, double x, double y)
{
    return (struct point){series, kind, x, y, .low = y, .high = y};
}

void chart_write_csv(const struct chart *chart, FILE *stream)
{
    fputs("panel,series,kind,x_axis,y_axis,x,median,ci_low,ci_high,oversubscribed,caveat\n",
          stream);
    EACH (const struct panel, panel, chart->panels) {
        EACH (const struct point, point, panel->points) {
            CSV_WRITE(stream, ",", panel->title, point->series, kind_names[point->kind],
                      panel->x_label, panel->y_label,
                      point->tick ? point->tick : pool_format("%.9g", point->x));
            fprintf(stream, "%.9g,%.9g,%.9g,%s,%s\n", point->y, point->low, point->high,
                    point->oversubscribed ? "yes" : "no", point->has_caveat ? "yes" : "no");
        }
    }
}
