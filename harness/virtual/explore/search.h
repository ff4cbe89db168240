/* The search of scenarios, and the report of what it finds. */
#ifndef HARNESS_VIRTUAL_EXPLORE_SEARCH_H
#define HARNESS_VIRTUAL_EXPLORE_SEARCH_H

#include "harness/common/pool.h"
#include "harness/virtual/explore/explore.h"
#include "harness/virtual/explore/scenario.h"

/* Those that the options choose. It exits if there are none, or too many. */
GPtrArray *chosen_scenarios(const struct exploration *options);

/* The scenario that is being searched. */
extern const struct scenario *searched;

/*
 * Shares the executions out among the scenarios, and searches each under each memory model. False,
 * with machine.failure, if a fault ends the search. If it `reports`, it prints each fault, and goes
 * past as many races as the options allow. It exits, with a report, if a set-up fails.
 */
bool search(const GPtrArray *scenarios, const struct exploration *options, bool reports);

/*
 * Prints each statement of a source file that names an order above relaxed, and has none of the
 * reached lines. Returns how many. It reads the text alone, so it knows nothing of macros or of
 * #if.
 */
size_t print_unreached(const char *path, GHashTable *reached_lines);

#endif
