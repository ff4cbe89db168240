/* The machine that `simulate` pretends to have. */
#ifndef HARNESS_MACHINE_MODEL_H
#define HARNESS_MACHINE_MODEL_H

#include "harness/machine/profile.h"
#include "harness/machine/topology.h"

/* As typed. Each may be NULL, or 0. The others replace a part of `machine`. */
struct model_choice {
    const char *machine, *costs, *topology, *latencies;
    double slowdown;
};

struct model {
    double costs[COSTS];         /* with the slowdown */
    struct latencies *latencies; /* NULL: transfers cost by their distance */
};

/* Replaces *topology, which is this machine's, and says in *method what is simulated. */
struct model model_open(const struct model_choice *choice, hwloc_topology_t *topology,
                        struct method *method);

/* Makes a core of each distinct CPU, and turns the CPUs into those cores' numbers. */
void model_lay_out(const struct model *model, hwloc_topology_t topology, uint32_t threads,
                   int32_t *cpus, struct virtual_machine *layout);

#endif
