#include "harness/studies/calibrate/calibrate.h"

#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/host.h"
#include "harness/machine/topology.h"
#include "harness/results/results_file.h"
#include "harness/studies/calibrate/probes.h"

#include <stdlib.h>

void calibrate_into(const char *path)
{
    hwloc_topology_t topology = topology_load(NULL);
    if (!hwloc_topology_is_thissystem(topology))
        die(EXIT_USAGE, "hwloc describes another machine, so no probe could be pinned; unset "
                        "HWLOC_SYNTHETIC and HWLOC_XMLFILE");
    hwloc_cpuset_t allowed = must(hwloc_bitmap_alloc());
    bool was_bound = hwloc_get_cpubind(topology, allowed, HWLOC_CPUBIND_THREAD) == 0;
    struct machine host = describe_host(topology);
    char *machine = machine_to_json(&host);
    struct machine_profile profile = {.topology = topology_text(topology)};
    probe_pairs(topology, &profile);
    probe_core(&profile);
    probe_memory(topology, &profile);
    probe_bandwidth(topology, &profile);
    probe_kernel(&profile);
    if (was_bound)
        hwloc_set_cpubind(topology, allowed, HWLOC_CPUBIND_THREAD);
    struct output output = output_open(path);
    profile_write(&profile, machine, output.stream);
    output_close(&output);
    profile_free(&profile);
    free(machine);
    hwloc_bitmap_free(allowed);
    hwloc_topology_destroy(topology);
}
