/* results.json, held as a Jansson tree. docs/results.md describes the format. */
#ifndef HARNESS_MEASURE_RESULTS_H
#define HARNESS_MEASURE_RESULTS_H

#include "harness/common/document.h"
#include "harness/results/statistics.h"

#include <hwloc.h>

enum { MOST_CELLS = 20000 };

/* With no cells yet. It describes this build and this machine. */
json_t *results_create(hwloc_topology_t topology);
/* `path` is the file or its directory. Exits with the cause if it is not valid. */
json_t *results_load(const char *path);
void results_save(const json_t *results, const char *path);
json_t *describe_machine(hwloc_topology_t topology);
/* The first member of "machine" that keeps two results from being pooled, or NULL. */
const char *machine_difference(const json_t *first, const json_t *second);

/* NULL if there is no such cell. */
json_t *find_cell(const json_t *results, const char *workload, const char *allocator,
                  json_int_t threads);
/* A failed cell has no samples to show. The caller frees .values. */
struct sample cell_sample(const json_t *cell, const char *metric);
bool cell_has_metric(const json_t *cell, const char *metric);
/* NULL unless the cell failed. */
const char *cell_error(const json_t *cell);
/* NULL unless it is a simulation that rests mostly on something that the model lacks. */
const char *cell_caveat(const json_t *cell);

#endif
