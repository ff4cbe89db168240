/* Costs that are accepted must give the simulator a positive, finite cost for everything. */
#include "tests/fuzz/fuzz.h"

#include "harness/model/model.h"
#include "harness/topology/topology.h"

#include <math.h>

void fuzz_one(const char *text, size_t bytes)
{
    static hwloc_topology_t topology;
    static struct virtual_machine layout;
    topology = topology ? topology : topology_load("pack:2 core:2 pu:1");
    json_t *costs = costs_load(fuzz_file(text, bytes));
    model_lay_out(costs, topology, 2, (int32_t[]){0, 3}, &layout);
    for (size_t cost = 0; cost < COSTS; cost++)
        EXPECT(layout.costs_ns[cost] > 0 && isfinite(layout.costs_ns[cost]));
    json_decref(costs);
}
