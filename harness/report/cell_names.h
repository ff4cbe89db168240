/* What varies among cells: the keys of their allocators, and the parameters of their workloads. */
#ifndef HARNESS_REPORT_CELL_NAMES_H
#define HARNESS_REPORT_CELL_NAMES_H

#include "harness/results/results.h"

/* Fills in each cell's `names`, by the results' sweeps and the labels that the user gave. */
void name_cells(const struct results *results, const struct map *given_labels);

/* The text of every key and environment variable. Numbers have no K, M or G. */
struct map *allocator_variables(const struct results *results, const char *name);
/* The same for a workload's parameters. */
struct map *workload_variables(const char *workload);

/* The cell's value of a swept key, or NULL. */
const char *swept_value(const struct cell *cell, const char *key);
/* With K, M or G where that is exact, and "none" for NULL. */
const char *show_value(const char *value);

/* As it was typed, or else as it was in effect. NULL if the allocator has no such key. */
const char *key_value(const struct results *results, const char *name, const char *key);

#endif
