/* What things cost on a virtual machine, and how its cores lie. docs/simulation.md has the model.
 */
#ifndef HARNESS_MACHINE_COSTS_H
#define HARNESS_MACHINE_COSTS_H

#include <spanlab/variant.h>

enum { MOST_CORES = 128, MOST_LOADS = 128, MOST_WINDOW = 4096, MOST_TLB_ENTRIES = 8192 };
/* Each way of a first-level cache holds a page. */
enum { MOST_FIRST_WAYS = 32, FIRST_WAY_BYTES = 4096 };

enum cost {
    /* A cache line's way from one core to another, in the order of enum sl_distance. */
    COST_SAME_CORE,
    COST_SAME_CACHE,
    COST_SAME_NODE,
    COST_REMOTE,
    /* Between one pair of cores. The model scales the last three by the first. */
    COST_NEIGHBOUR,
    COST_UPGRADE,
    COST_STREAM,
    COST_SHARED_ADD,
    /* The core. */
    COST_ACCESS,
    COST_BLOCK,
    COST_CALL,
    COST_MISPREDICT,
    COST_ATOMIC,
    COST_AFTER_LOAD,
    COST_AFTER_STORE,
    COST_PAUSE,
    COST_CLOCK,
    /* Caches and memory. */
    COST_SECOND_CACHE,
    COST_LAST_CACHE,
    COST_MEMORY,
    COST_REMOTE_MEMORY,
    COST_WALK,
    COST_WALK_GAP,
    COST_FILL_OWN,
    COST_FILL,
    COST_FILL_MEMORY,
    COST_GROUP_LINE,
    COST_NODE_LINE,
    /* The kernel. */
    COST_SYSTEM_CALL,
    COST_YIELD,
    COST_WAKE,
    COST_RESUME,
    COST_MAP,
    COST_DROP,
    COST_SHOOTDOWN,
    COST_FAULT,
    COST_HUGE_FAULT,
    COST_THREAD,
    COST_GRACE_PERIOD,
    /* From here on, counts and bytes. All before are nanoseconds. */
    COST_WINDOW,
    COST_STORE_WINDOW,
    COST_LOADS,
    COST_TLB_ENTRIES,
    COST_FIRST_CAPACITY,
    COST_SECOND_CAPACITY,
    COST_LAST_CAPACITY,
    COST_HUGE_REACH,
    COSTS,
};

extern const char *const cost_names[COSTS];
/* "ns", "count" or "bytes". */
const char *cost_unit(enum cost cost);
double cost_least(enum cost cost);
double cost_most(enum cost cost);
/* The nearest value that it may have. */
double cost_within_limits(enum cost cost, double value);

struct virtual_machine {
    double costs[COSTS];
    uint32_t cores;
    uint32_t nodes[MOST_CORES];
    uint8_t groups[MOST_CORES];                /* the first core that has the same last cache */
    uint8_t distances[MOST_CORES][MOST_CORES]; /* enum sl_distance */
    float transfers_ns[MOST_CORES][MOST_CORES];
};

#endif
