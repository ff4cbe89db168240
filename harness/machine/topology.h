/* The machine as hwloc sees it, and where threads go on it. All that is returned is the pool's. */
#ifndef HARNESS_MACHINE_TOPOLOGY_H
#define HARNESS_MACHINE_TOPOLOGY_H

#include "harness/common/pool.h"
#include "harness/results/provenance.h"

#include <spanlab/spanlab.h>
#include <spanlab/variant.h>

#include <hwloc.h>

/* The most that a Linux kernel can be built for. */
enum { MOST_MACHINE_CPUS = 8192 };

/*
 * This machine, cut down to the CPUs that the process may use; or else `description`, which is an
 * hwloc synthetic description or the path of an hwloc XML file.
 */
hwloc_topology_t topology_load(const char *description);
/* A synthetic description, or XML where the machine is irregular; and the way back. */
const char *topology_text(hwloc_topology_t topology);
hwloc_topology_t topology_load_text(const char *text);
/* One line for each NUMA node, after one for the whole. */
const char *topology_summary(hwloc_topology_t topology);
/* The CPU's core, or itself on a machine that names no cores. */
hwloc_obj_t topology_core_of(hwloc_topology_t topology, hwloc_obj_t cpu);
/* All CPUs in the order of their places, or the first of each core. */
GPtrArray *topology_cpus(hwloc_topology_t topology, bool one_per_core);
enum sl_distance distance_between(hwloc_topology_t topology, hwloc_obj_t first, hwloc_obj_t second);
uint32_t topology_count(hwloc_topology_t topology, hwloc_obj_type_t type);
/* The operating system's number for the node nearest to a CPU. */
uint32_t topology_node_of(hwloc_obj_t cpu);

/* What results and costs record of the machine that they were measured on. */
struct machine describe_host(hwloc_topology_t topology);
/* The CPUs' worth of time that the control group allows, or 0 for no limit. `root` is "". */
double cpu_quota(const char *root);
/* The bytes that more processes may use, by the kernel and the control group. */
double available_memory(const char *root);

/*
 * Fills cpus[0] to cpus[threads - 1] with the operating system's CPU numbers, or -1 for none.
 * `pin` is compact, scatter, cores, none or a list. `pair` is NULL, or says what threads 2n and
 * 2n + 1 share: core, cache, node or cross-node. With more threads than CPUs, the order repeats.
 */
bool place_threads(hwloc_topology_t topology, const char *pin, const char *pair, uint32_t threads,
                   int32_t *cpus, struct sl_error *error);
/* Whether some of these threads must share a CPU, or the quota is too small for them. */
bool oversubscribed(hwloc_topology_t topology, uint32_t threads, const int32_t *cpus, double quota);

#endif
