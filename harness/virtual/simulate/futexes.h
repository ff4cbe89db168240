/* The kernel's side of a futex: a queue of sleepers under a spin lock, on a line of its own. */
#ifndef HARNESS_VIRTUAL_SIMULATE_FUTEXES_H
#define HARNESS_VIRTUAL_SIMULATE_FUTEXES_H

#include "harness/virtual/simulate/timer.h"

void futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void futex_wake(_Atomic uint32_t *word, uint32_t threads);

#endif
