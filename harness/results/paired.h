/*
 * Ratios from pairs of runs. A pair is two processes of one round, so the spread of the pairs has
 * all that varies between processes and between their turns. docs/method.md has the reasons.
 */
#ifndef HARNESS_RESULTS_PAIRED_H
#define HARNESS_RESULTS_PAIRED_H

#include "harness/results/statistics.h"

#include <glib.h>
#include <stdint.h>

/* A ratio nearer to 1 than this is never called a difference: a new link order can cause as much.
 */
#define LEAST_PAIRED_DIFFERENCE 0.01

/* With fewer, there is no interval but their range, and no verdict. */
enum { LEAST_PAIRS = 4 };

struct pair {
    double base, other;
    uint64_t round;
};

/* There is at least one pair, and they are in the order of their rounds. The ratio is INFINITY if
 * only the others have values above 0. */
struct comparison compare_pairs(const struct pair *pairs, size_t count);
/* The geometric mean of several cells' ratios. Each GArray has the pairs of one. */
struct estimate mean_of_ratios(const GPtrArray *cells);
/* One sample's level, as its ratio to 1. It is not empty. */
struct estimate estimate_level(struct sample sample);
/* Of two such levels that have intervals, and share no round. */
struct estimate ratio_of_levels(struct estimate base, struct estimate other);
/* The chance of two such ratios lying so far apart if they were the same. */
double chance_of_gap(struct estimate first, struct estimate second);

/* How far the interval reaches from the estimate, as a share of it. */
double estimate_reach(struct estimate estimate);
/* Whether to stop measuring. Stopping at the first narrow interval would spoil its coverage. */
bool pairs_suffice(const struct pair *pairs, size_t count, double precision);
/* A guess at the count with which they will. */
double pairs_needed(const struct pair *pairs, size_t count, double precision);

#endif
