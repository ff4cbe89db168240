/* What varies among cells: the keys of their allocators, and the parameters of their workloads. */
#ifndef HARNESS_REPORT_VARIABLES_H
#define HARNESS_REPORT_VARIABLES_H

#include "harness/report/report.h"

/* Every key and environment variable, with its value. Numbers have no K, M or G. */
json_t *allocator_variables(const json_t *section, const char *name);
/* Those of the cell's allocator, and the parameters of its workload. */
json_t *cell_variables(const json_t *section, const json_t *cell);

/*
 * Gives each cell these members, by the section's "sweeps" and the user's "labels":
 *
 *   swept    the value of each swept key that it has
 *   group    its workload, without the swept parameters
 *   series   the label of its allocator without the swept keys
 *   label    the label of its allocator
 */
void section_name_cells(json_t *section);
/* The name of such a cell's allocator without the swept keys. The caller frees it. */
char *series_name(const json_t *cell);

/* False unless the value is a number. */
bool value_as_number(const json_t *value, double *number);
/* With K, M or G where that is exact. */
json_t *show_value(const json_t *value);

#endif
