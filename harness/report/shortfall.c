/* Results that lack some of their planned runs, as after an interrupt. */
#include "harness/report/report.h"

#include <math.h>
#include <string.h>

/* Timed runs, and sampled ones. */
struct tally {
    double done[2], planned[2];
};

void mark_planned_runs(json_t *results)
{
    json_t *method = json_object_get(results, "method");
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        bool is_program = strcmp(text_at(cell, "unit"), "runs/s") == 0;
        json_object_set_new(cell, "planned_runs", json_real(number_at(method, "runs")));
        json_object_set_new(cell, "planned_sampled_runs",
                            json_real(is_program ? 0 : number_at(method, "latency_runs")));
    }
}

void pool_planned_runs(json_t *twin, const json_t *cell)
{
    for (const char *const *key =
             (const char *const[]){"planned_runs", "planned_sampled_runs", "sampled_runs", NULL};
         *key; key++)
        json_object_set_new(twin, *key, json_real(number_at(twin, *key) + number_at(cell, *key)));
}

static void add_cell(struct tally *tally, const json_t *cell)
{
    double done[] = {
        (double)json_array_size(json_object_get(json_object_get(cell, "samples"), "throughput")),
        number_at(cell, "sampled_runs")};
    double planned[] = {number_at(cell, "planned_runs"), number_at(cell, "planned_sampled_runs")};
    /* A failed cell gets no more runs. */
    for (size_t kind = 0; !cell_error(cell) && kind < 2; kind++) {
        tally->done[kind] += done[kind];
        tally->planned[kind] += fmax(done[kind], planned[kind]);
    }
}

static json_t *describe(const struct tally *tally)
{
    for (size_t kind = 0; kind < 2; kind++) {
        if (tally->done[kind] < tally->planned[kind])
            return json_sprintf("unfinished: %.0f of %.0f %sruns", tally->done[kind],
                                tally->planned[kind], kind ? "sampled " : "");
    }
    return NULL;
}

json_t *cell_shortfall(const json_t *cell)
{
    struct tally tally = {0};
    add_cell(&tally, cell);
    return describe(&tally);
}

bool is_unfinished(const json_t *cell)
{
    json_t *shortfall = cell_shortfall(cell);
    bool lacks_runs = shortfall != NULL;
    json_decref(shortfall);
    return lacks_runs;
}

json_t *section_shortfall(const json_t *section)
{
    struct tally tally = {0};
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell)
        add_cell(&tally, cell);
    json_t *shortfall = describe(&tally);
    const char *shards = text_at(section, "missing_shards");
    return shortfall || !*shards ? shortfall
                                 : json_sprintf("unfinished: without the shards%s", shards);
}
