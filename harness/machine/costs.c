#include "harness/machine/costs.h"

#include <math.h>

const char *const cost_names[COSTS] = {
    [COST_SAME_CORE] = "same_core",
    [COST_SAME_CACHE] = "same_cache",
    [COST_SAME_NODE] = "same_node",
    [COST_REMOTE] = "remote",
    [COST_NEIGHBOUR] = "neighbour",
    [COST_UPGRADE] = "upgrade",
    [COST_STREAM] = "stream",
    [COST_SHARED_ADD] = "shared_add",
    [COST_ACCESS] = "access",
    [COST_BLOCK] = "block",
    [COST_CALL] = "call",
    [COST_MISPREDICT] = "mispredict",
    [COST_ATOMIC] = "atomic",
    [COST_AFTER_LOAD] = "after_load",
    [COST_AFTER_STORE] = "after_store",
    [COST_PAUSE] = "pause",
    [COST_CLOCK] = "clock",
    [COST_SECOND_CACHE] = "second_cache",
    [COST_LAST_CACHE] = "last_cache",
    [COST_MEMORY] = "memory",
    [COST_REMOTE_MEMORY] = "remote_memory",
    [COST_WALK] = "walk",
    [COST_WALK_GAP] = "walk_gap",
    [COST_FILL_OWN] = "fill_own",
    [COST_FILL] = "fill",
    [COST_FILL_MEMORY] = "fill_memory",
    [COST_GROUP_LINE] = "group_line",
    [COST_NODE_LINE] = "node_line",
    [COST_SYSTEM_CALL] = "system_call",
    [COST_YIELD] = "yield",
    [COST_WAKE] = "wake",
    [COST_RESUME] = "resume",
    [COST_MAP] = "map",
    [COST_DROP] = "drop",
    [COST_SHOOTDOWN] = "shootdown",
    [COST_FAULT] = "fault",
    [COST_HUGE_FAULT] = "huge_fault",
    [COST_THREAD] = "thread",
    [COST_GRACE_PERIOD] = "grace_period",
    [COST_WINDOW] = "window",
    [COST_STORE_WINDOW] = "store_window",
    [COST_LOADS] = "loads",
    [COST_TLB_ENTRIES] = "tlb_entries",
    [COST_FIRST_CAPACITY] = "first_capacity",
    [COST_SECOND_CAPACITY] = "second_capacity",
    [COST_LAST_CAPACITY] = "last_capacity",
    [COST_HUGE_REACH] = "huge_reach",
};

const char *cost_unit(enum cost cost)
{
    return cost < COST_WINDOW ? "ns" : cost < COST_FIRST_CAPACITY ? "count" : "bytes";
}

double cost_least(enum cost cost)
{
    return cost < COST_WINDOW ? 0.001 : cost < COST_FIRST_CAPACITY ? 1 : FIRST_WAY_BYTES;
}

double cost_most(enum cost cost)
{
    static const double limits[COSTS] = {
        [COST_GROUP_LINE] = 1000,
        [COST_NODE_LINE] = 1000,
        [COST_WINDOW] = MOST_WINDOW,
        [COST_STORE_WINDOW] = MOST_WINDOW,
        [COST_LOADS] = MOST_LOADS,
        [COST_TLB_ENTRIES] = MOST_TLB_ENTRIES,
        [COST_FIRST_CAPACITY] = MOST_FIRST_WAYS * FIRST_WAY_BYTES,
        [COST_LAST_CAPACITY] = 1e10,
    };
    return limits[cost] > 0 ? limits[cost] : 1e9;
}

double cost_within_limits(enum cost cost, double value)
{
    value = fmin(fmax(value, cost_least(cost)), cost_most(cost));
    return cost < COST_WINDOW ? value : round(value);
}
