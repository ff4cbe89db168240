/* The search of one scenario, and the report of what it finds. */
#ifndef HARNESS_VIRTUAL_EXPLORE_SEARCH_H
#define HARNESS_VIRTUAL_EXPLORE_SEARCH_H

#include "harness/virtual/explore/explore.h"
#include "harness/virtual/explore/scenario.h"

struct coverage {
    uint64_t systematic; /* executions; the others were random */
    uint64_t random;
    uint32_t bounds;  /* that were completed */
    bool is_complete; /* a higher bound would add nothing */
};

/* The nth of those whose names begin so, or NULL. */
const struct scenario *scenario_at(const struct sl_config *config, const char *prefix,
                                   size_t index);

/* False, with machine.failure, at the first fault. The scenario must be prepared. */
bool search(const struct exploration *options, enum memory_models model, uint64_t executions,
            struct coverage *coverage);
/* After that: shrinks the execution, and prints it. */
void report_failure(const struct scenario *scenario, const struct exploration *options);
/* Runs the one execution that options->replay names. Returns the exit status. */
int replay_one(const struct exploration *options);
/* It prints a failure of the set-up. */
bool prepare_scenario(const struct scenario *scenario, const struct exploration *options);

#endif
