/* An out-of-order core: what a thread's accesses cost, and which of its misses overlap. */
#ifndef HARNESS_VIRTUAL_SIMULATE_PIPELINE_H
#define HARNESS_VIRTUAL_SIMULATE_PIPELINE_H

#include "harness/virtual/simulate/timing.h"

void pipelines_open(void);
/* These are for the current fiber, and may let others run first. */
void pipeline_access(const void *address, size_t bytes, unsigned int kind);
void pipeline_enter_block(const void *code);
void pipeline_prefetch(const void *address, unsigned int kind);
/* Waits for all its misses. */
void pipeline_drain(void);

#endif
