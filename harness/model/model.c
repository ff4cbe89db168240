#include "harness/model/model.h"

#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/document/document.h"
#include "harness/topology/topology.h"

#include <stdlib.h>
#include <string.h>

const char *const cost_names[COSTS] = {
    "same_core", "same_cache",  "same_node",   "remote",       "upgrade", "scatter",
    "stream",    "fill",        "fill_memory", "access",       "atomic",  "pause",
    "clock",     "system_call", "yield",       "wake",         "resume",  "map",
    "fault",     "huge_fault",  "thread",      "grace_period",
};

static double cost_ns(const json_t *costs, enum cost cost)
{
    return number_at(json_object_get(json_object_get(costs, "costs"), cost_names[cost]), "ns");
}

json_t *costs_load(const char *given)
{
    char *path = given ? must(strdup(given)) : require_companion("costs.json");
    json_t *costs =
        document_load(path, "spanlab-costs", 1, "a file of costs; `spanlab calibrate` writes one",
                      SHORT_TEXT_MIB);
    for (enum cost cost = 0; cost < COSTS; cost++) {
        if (!(cost_ns(costs, cost) >= 0.001 && cost_ns(costs, cost) <= 1e9))
            die(EXIT_USAGE, "%s: costs.%s.ns must be a number from 0.001 to 1e9", path,
                cost_names[cost]);
    }
    free(path);
    return costs;
}

enum sl_distance distance_between(hwloc_topology_t topology, hwloc_obj_t first, hwloc_obj_t second)
{
    hwloc_obj_t common = hwloc_get_common_ancestor_obj(topology, first, second);
    bool cache = false;
    for (hwloc_obj_t above = common; above; above = above->parent) {
        if (above->type == HWLOC_OBJ_CORE || above->type == HWLOC_OBJ_PU)
            return SL_SAME_CORE;
        cache |= hwloc_obj_type_is_cache(above->type);
    }
    if (cache)
        return SL_SAME_CACHE;
    bool one_package = hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_PACKAGE, first) ==
                       hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_PACKAGE, second);
    return one_package && topology_node_of(first) == topology_node_of(second) ? SL_SAME_NODE
                                                                              : SL_REMOTE;
}

void model_lay_out(const json_t *costs, hwloc_topology_t topology, uint32_t threads, int32_t *cpus,
                   struct virtual_machine *layout)
{
    hwloc_obj_t cores[MOST_CORES];
    for (enum cost cost = 0; cost < COSTS; cost++)
        layout->costs_ns[cost] = cost_ns(costs, cost);
    layout->cores = 0;
    for (uint32_t thread = 0; thread < threads; thread++) {
        hwloc_obj_t cpu = hwloc_get_pu_obj_by_os_index(topology, (unsigned int)cpus[thread]);
        uint32_t core = 0;
        while (core < layout->cores && cores[core] != cpu)
            core++;
        cores[core] = cpu;
        layout->cores += core == layout->cores;
        cpus[thread] = (int32_t)core;
    }
    for (uint32_t core = 0; core < layout->cores; core++) {
        layout->nodes[core] = topology_node_of(cores[core]);
        for (uint32_t other = 0; other < layout->cores; other++)
            layout->distances[core][other] =
                (uint8_t)distance_between(topology, cores[core], cores[other]);
    }
}
