/*
 * A central's contract, where calls are ordered only by happens-before. In a weak execution a call
 * that ran earlier need not be visible, so "finished before" must mean "happens before".
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_CAUSAL_HISTORY_H
#define HARNESS_VIRTUAL_EXPLORE_CAUSAL_HISTORY_H

#include "harness/verify/check/history.h"
#include "harness/virtual/c11/view.h"

struct causes {
    bool is_concurrent; /* otherwise it is the set-up's or the judge's, and ordered with all */
    struct clocks at_start, at_end;
};

/*
 * Returns NULL, or a wrong NULL or a wrong order, after narrating the calls. The events are in the
 * order of their ends, and `causes` has an element for each.
 */
const char *causal_fault(const struct history *history, const struct causes *causes);

#endif
