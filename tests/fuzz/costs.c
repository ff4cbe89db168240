/* Costs that are accepted must give the simulator a positive, finite cost for everything. */
#include "tests/fuzz/fuzz.h"

#include "harness/machine/model.h"

#include <math.h>

void fuzz_one(const char *text, size_t bytes)
{
    static struct virtual_machine layout;
    pool_clear();
    hwloc_topology_t topology = topology_load("pack:2 core:2 pu:1");
    struct machine_profile profile = profile_read(fuzz_file(text, bytes));
    struct model model = {0};
    memcpy(model.costs, profile.costs, sizeof model.costs);
    model_lay_out(&model, topology, 2, (int32_t[]){0, 3}, &layout);
    for (size_t cost = 0; cost < COSTS; cost++)
        EXPECT(layout.costs[cost] > 0 && isfinite(layout.costs[cost]));
}
