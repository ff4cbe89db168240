/* The rate at which lines pass between memory and the caches. */
#ifndef HARNESS_VIRTUAL_SIMULATE_BANDWIDTH_H
#define HARNESS_VIRTUAL_SIMULATE_BANDWIDTH_H

#include "harness/virtual/simulate/timer.h"

/* Moves lines between a node's memory and a core's last cache. Returns how long they queue. */
uint64_t bandwidth_claim(uint32_t node, uint32_t core, uint64_t now, uint32_t lines);

#endif
