/*
 * A central's contract, where calls are ordered only by happens-before. In a weak execution a call
 * that ran earlier need not be visible, so "finished before" must mean "happens before".
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_CAUSAL_HISTORY_H
#define HARNESS_VIRTUAL_EXPLORE_CAUSAL_HISTORY_H

#include "harness/verify/check/history.h"
#include "harness/virtual/c11/view.h"

enum { MOST_EVENTS = 128 };

/* For each time of the history, what happens before the thread that read it. */
extern struct clocks causal_clocks[2 * MOST_EVENTS + 1];
list_judge causal_fault;

#endif
