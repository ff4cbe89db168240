#include "harness/machine/model.h"

#include "harness/common/basics.h"
#include "harness/common/files.h"

#include <string.h>

/* XML is known by its checksum, since one path may hold two machines in turn. */
static const char *name_topology(const char *typed, const char *own)
{
    uint64_t hash = hash_bytes(HASH_START, own, strlen(own));
    if (typed ? !hash_file(typed, &hash) : *own != '<')
        return typed ? typed : own;
    return pool_format("%s, %016llx", typed ? typed : "XML", (unsigned long long)hash);
}

/* Returns its name. */
static const char *open_topology(const struct model_choice *choice, const char *own,
                                 const struct latencies *latencies, hwloc_topology_t *topology)
{
    const char *name = NULL;
    if (choice->topology && strcmp(choice->topology, "this") == 0)
        return "this";
    if (choice->topology)
        *topology = topology_load(choice->topology);
    else if (choice->latencies)
        *topology = topology_from_latencies(latencies, &name);
    else
        *topology = topology_load_text(own);
    return name ? name : name_topology(choice->topology, own);
}

static void require_all_cpus(const struct latencies *latencies, hwloc_topology_t topology,
                             const char *path)
{
    for (hwloc_obj_t cpu = NULL; (cpu = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_PU, cpu));) {
        if (latencies_place(latencies, cpu->os_index) == latencies->size)
            die(EXIT_USAGE, "the topology has a CPU %u, and the %zu CPUs of %s lack it",
                cpu->os_index, latencies->size, path);
    }
}

struct model model_open(const struct model_choice *choice, hwloc_topology_t *topology,
                        struct method *method)
{
    /* What a core does by itself. */
    static const enum cost slowed[] = {COST_ACCESS,   COST_BLOCK, COST_CALL,       COST_MISPREDICT,
                                       COST_FILL_OWN, COST_FILL,  COST_FILL_MEMORY};
    struct machine_profile profile =
        profile_load(choice->machine ? choice->machine : DEFAULT_MACHINE);
    struct machine_profile priced = choice->costs ? profile_read(choice->costs) : profile;
    double slowdown = choice->slowdown > 0 ? choice->slowdown : 1;
    struct model model = {0};
    memcpy(model.costs, priced.costs, sizeof model.costs);
    for (size_t index = 0; index < SL_COUNT_OF(slowed); index++)
        model.costs[slowed[index]] *= slowdown;
    if (choice->latencies)
        model.latencies = latencies_read(choice->latencies);
    else if (!choice->topology && !choice->costs)
        model.latencies = profile.latencies;
    method->topology =
        pool_utf8(open_topology(choice, profile.topology, model.latencies, topology));
    if (model.latencies)
        require_all_cpus(model.latencies, *topology,
                         choice->latencies ? choice->latencies : choice->machine);
    method->costs = priced.costs_text;
    method->calibrated_on = priced.cpu;
    method->latencies = name_latencies(model.latencies);
    method->slowdown = slowdown;
    return model;
}

void model_lay_out(const struct model *model, hwloc_topology_t topology, uint32_t threads,
                   int32_t *cpus, struct virtual_machine *layout)
{
    hwloc_obj_t cores[MOST_CORES];
    size_t places[MOST_CORES];
    memcpy(layout->costs, model->costs, sizeof layout->costs);
    layout->cores = 0;
    for (uint32_t thread = 0; thread < threads; thread++) {
        hwloc_obj_t cpu = hwloc_get_pu_obj_by_os_index(topology, (unsigned int)cpus[thread]);
        uint32_t core = 0;
        while (core < layout->cores && cores[core] != cpu)
            core++;
        cores[core] = cpu;
        places[core] = model->latencies ? latencies_place(model->latencies, cpu->os_index) : 0;
        layout->cores += core == layout->cores;
        cpus[thread] = (int32_t)core;
    }
    for (uint32_t core = 0; core < layout->cores; core++) {
        layout->nodes[core] = topology_node_of(cores[core]);
        for (uint32_t other = layout->cores; other-- > 0;) {
            enum sl_distance distance = distance_between(topology, cores[core], cores[other]);
            layout->distances[core][other] = (uint8_t)distance;
            layout->groups[core] =
                distance <= SL_SAME_CACHE ? (uint8_t)other : layout->groups[core];
            layout->transfers_ns[core][other] =
                (float)(model->latencies && other != core
                            ? latency_between(model->latencies, places[core], places[other])
                            : layout->costs[distance]);
        }
    }
}
