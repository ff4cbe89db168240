/* The engine of `simulate`: the cores' pipelines, and what the kernel's work costs. */
#ifndef HARNESS_VIRTUAL_SIMULATE_TIMING_H
#define HARNESS_VIRTUAL_SIMULATE_TIMING_H

#include "harness/virtual/simulate/timer.h"

extern const struct engine timing_engine;

/* After machine_open(). The first fiber starts at time 0. */
void timing_open(struct fiber *first);

#endif
