/* The machine that `simulate` pretends to have: a file of costs, and an hwloc topology. */
#ifndef HARNESS_MODEL_MODEL_H
#define HARNESS_MODEL_MODEL_H

#include "harness/model/costs.h"

#include <hwloc.h>
#include <jansson.h>

/* Two sockets of eight groups of eight cores, like the server whose latencies are cited. */
#define DEFAULT_TOPOLOGY "pack:2 numa:1 l3:8 core:8 pu:1"

extern const char *const cost_names[COSTS];

/* NULL is the reference file. Exits with the cause if it is not valid. */
json_t *costs_load(const char *path);
enum sl_distance distance_between(hwloc_topology_t topology, hwloc_obj_t first, hwloc_obj_t second);
/* Makes a core of each distinct CPU, and turns the CPUs into those cores' numbers. */
void model_lay_out(const json_t *costs, hwloc_topology_t topology, uint32_t threads, int32_t *cpus,
                   struct virtual_machine *layout);

#endif
