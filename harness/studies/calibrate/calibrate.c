#include "harness/studies/calibrate/calibrate.h"

#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"
#include "harness/measure/results.h"
#include "harness/studies/calibrate/probes.h"

#include <stdlib.h>

static json_t *measure_profile(hwloc_topology_t topology)
{
    json_t *costs = must(json_object());
    /* This fixes their order in the file. */
    for (enum cost cost = 0; cost < COSTS; cost++)
        json_object_set_new(costs, cost_names[cost], json_null());
    char *text = topology_text(topology);
    json_t *profile = must(json_pack("{ss si so so so}", "format", COSTS_FORMAT, "version",
                                     COSTS_VERSION, "machine", describe_machine(topology),
                                     "topology", json_text(text), "costs", costs));
    free(text);
    json_t *latencies = probe_pairs(topology, costs);
    if (latencies)
        json_object_set_new(profile, "latencies", latencies);
    probe_core(costs);
    probe_memory(topology, costs);
    probe_bandwidth(topology, costs);
    probe_kernel(costs);
    return profile;
}

void calibrate_into(const char *path)
{
    hwloc_topology_t topology = topology_load(NULL);
    if (!hwloc_topology_is_thissystem(topology))
        die(EXIT_USAGE, "hwloc describes another machine, so no probe could be pinned; unset "
                        "HWLOC_SYNTHETIC and HWLOC_XMLFILE");
    hwloc_cpuset_t allowed = must(hwloc_bitmap_alloc());
    bool was_bound = hwloc_get_cpubind(topology, allowed, HWLOC_CPUBIND_THREAD) == 0;
    json_t *profile = measure_profile(topology);
    if (was_bound)
        hwloc_set_cpubind(topology, allowed, HWLOC_CPUBIND_THREAD);
    struct output output = output_open(path);
    json_dumpf(profile, output.stream, JSON_INDENT(2) | JSON_REAL_PRECISION(4));
    fputc('\n', output.stream);
    output_close(&output);
    json_decref(profile);
    hwloc_bitmap_free(allowed);
    hwloc_topology_destroy(topology);
}
