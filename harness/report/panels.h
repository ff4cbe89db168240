/* The plot command of a panel, with its data. */
#ifndef HARNESS_REPORT_PANELS_H
#define HARNESS_REPORT_PANELS_H

#include "harness/report/axes.h"

/* The legend's entries, of which each point has one: a series, or a series of one kind. */
struct entries {
    json_t *list; /* of {"series", "kind", "text"}, in the order of their styles */
    bool by_kind; /* one panel has several kinds */
};

bool is_of_entry(const struct entries *entries, size_t style, const json_t *point);

/* Lines or bars. */
void write_series(const struct chart *chart, const json_t *panel, const struct axes *axes,
                  const struct entries *entries, FILE *script);
void write_heat_map(const json_t *panel, const struct axes *axes, struct canvas canvas,
                    struct box box, FILE *script);
void write_picture(const struct chart *chart, const json_t *panel, FILE *script);

#endif
