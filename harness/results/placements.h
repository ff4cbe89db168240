/*
 * A host may move a guest's CPUs apart, so that a cache line takes several times as long from one
 * to the other. Each run has that time as its `transfer`. A contended cell then has two answers.
 */
#ifndef HARNESS_RESULTS_PLACEMENTS_H
#define HARNESS_RESULTS_PLACEMENTS_H

#include "harness/results/results.h"

/*
 * The time between two clear groups of transfer times, or INFINITY if there is one group. A time
 * of 0 is not known. Each group has at least `least` times.
 */
double transfer_boundary(const double *times, size_t count, size_t least);

/*
 * If the runs of these rivals met two placements, *close and *apart get copies of them with the
 * runs of each. Otherwise it returns false.
 */
bool divide_rivals(const GPtrArray *rivals, GPtrArray **close, GPtrArray **apart);
/* The same, but only if the placement changes their figures. */
bool split_rivals(const GPtrArray *rivals, GPtrArray **close, GPtrArray **apart);
/* The same for all cells. Those that are split keep their close runs, and get a twin. */
void results_split_placements(struct results *results);

#endif
