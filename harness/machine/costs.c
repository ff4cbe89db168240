#include "harness/machine/costs.h"

#include <math.h>

#define COST_NAME(cost, name) name,
const char *const cost_names[COSTS] = {EACH_COST(COST_NAME)};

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
