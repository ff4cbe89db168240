/* The search of one scenario, and the report of what it finds. */
#ifndef HARNESS_VIRTUAL_EXPLORE_SEARCH_H
#define HARNESS_VIRTUAL_EXPLORE_SEARCH_H

#include "harness/virtual/explore/explore.h"
#include "harness/virtual/explore/scenario.h"

#include <glib.h>

struct coverage {
    uint64_t systematic; /* executions; the others were random */
    uint64_t random;
    uint32_t bounds;  /* that were completed */
    bool is_complete; /* a higher bound would add nothing */
};

/* Those that the options choose, for the caller to free. It exits if there are none, or too many.
 */
GList *chosen_scenarios(const struct exploration *options);
uint64_t total_weight(const GList *scenarios);

/* False, with machine.failure, at the first fault. It exits, with a report, if the set-up fails. */
bool search(const struct scenario *scenario, const struct exploration *options,
            enum memory_models model, uint64_t executions, struct coverage *coverage);
/* After that: shrinks the execution, and prints it. */
void report_failure(const struct scenario *scenario, const struct exploration *options);
/* Runs the one execution that options->replay names. Returns the exit status. */
int replay_one(const struct exploration *options);

/*
 * Prints each statement of a source file that names an order above relaxed, and has none of the
 * reached lines. Returns how many. It reads the text alone, so it knows nothing of macros or of
 * #if.
 */
size_t print_unreached(const char *path, GHashTable *reached_lines);

#endif
