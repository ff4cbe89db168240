/* What things cost on a virtual machine, and how its cores lie. docs/simulation.md has the model.
 */
#ifndef HARNESS_MODEL_COSTS_H
#define HARNESS_MODEL_COSTS_H

#include <spanlab/variant.h>

enum { MOST_CORES = 128 };

enum cost {
    /* A cache line's way from one core to another, in the order of enum sl_distance. */
    COST_SAME_CORE,
    COST_SAME_CACHE,
    COST_SAME_NODE,
    COST_REMOTE,
    COST_UPGRADE,
    COST_SCATTER,
    COST_STREAM,
    COST_FILL,
    COST_FILL_MEMORY,
    COST_ACCESS,
    COST_ATOMIC,
    COST_PAUSE,
    COST_CLOCK,
    COST_SYSTEM_CALL,
    COST_YIELD,
    COST_WAKE,
    COST_RESUME,
    COST_MAP,
    COST_FAULT,
    COST_HUGE_FAULT,
    COST_THREAD,
    COST_GRACE_PERIOD,
    COSTS,
};

struct virtual_machine {
    double costs_ns[COSTS];
    uint32_t cores;
    uint32_t nodes[MOST_CORES];
    uint8_t distances[MOST_CORES][MOST_CORES]; /* enum sl_distance */
};

#endif
