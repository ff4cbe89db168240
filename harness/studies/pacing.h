/* Pacers side by side on one scripted heap, as a table and a chart. */
#ifndef HARNESS_STUDIES_PACING_H
#define HARNESS_STUDIES_PACING_H

#include "harness/report/figure/chart.h"
#include "harness/verify/scripted_heap.h"
#include "variants/catalog/catalog.h"

struct pacing_study {
    GPtrArray *phases; /* of struct heap_phase */
    uint32_t cpus;
    /* For each configuration. */
    GPtrArray *labels, *configs;
};

/* Prints a row for each phase of each, and returns their cycles as a chart. */
struct chart *study_pacing(const struct pacing_study *study, FILE *stream);

#endif
