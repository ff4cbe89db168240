#include "harness/studies/calibrate/calibrate.h"

#include "harness/common/output.h"
#include "harness/results/results_file.h"
#include "harness/studies/calibrate/probes.h"

void calibrate_into(const char *path)
{
    hwloc_topology_t topology = topology_load(NULL);
    if (!hwloc_topology_is_thissystem(topology))
        die(EXIT_USAGE, "hwloc describes another machine, so no probe could be pinned; unset "
                        "HWLOC_SYNTHETIC and HWLOC_XMLFILE");
    struct machine host = describe_host(topology);
    struct machine_profile profile = {.topology = topology_text(topology)};
    probe_pairs(topology, &profile);
    probe_core(&profile);
    probe_memory(topology, &profile);
    probe_bandwidth(topology, &profile);
    probe_kernel(&profile);
    hwloc_set_cpubind(topology, hwloc_get_root_obj(topology)->cpuset, HWLOC_CPUBIND_THREAD);
    struct output output = output_open(path);
    profile_write(&profile, pool_adopt(machine_to_json(&host), free), output.stream);
    output_close(&output);
}
