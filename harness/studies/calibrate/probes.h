/* Each group of probes adds its costs to the profile. The caller is bound to the first CPU. */
#ifndef HARNESS_STUDIES_CALIBRATE_PROBES_H
#define HARNESS_STUDIES_CALIBRATE_PROBES_H

#include "core/base/os.h"
#include "harness/common/basics.h"
#include "harness/machine/profile.h"
#include "harness/machine/topology.h"
#include "harness/results/statistics.h"

#include <spanlab/bits.h>

#include <math.h>
#include <pthread.h>

#define MEASURED "measured"

void probe_core(struct machine_profile *profile);
void probe_memory(hwloc_topology_t topology, struct machine_profile *profile);
void probe_bandwidth(hwloc_topology_t topology, struct machine_profile *profile);
void probe_kernel(struct machine_profile *profile);
/* It adds the matrix of latencies too, unless there are too many CPUs for one. */
void probe_pairs(hwloc_topology_t topology, struct machine_profile *profile);

/* It exits if it cannot. Two threads that spun on one CPU would take hours. */
void pin_to(hwloc_topology_t topology, hwloc_obj_t cpu);

enum { TYPICAL_ROUNDS = 11 };

/* The median of several evaluations of the expression, after one that warms up. */
#define TYPICAL(probe)                                                                             \
    __extension__({                                                                                \
        double values[1 + TYPICAL_ROUNDS];                                                         \
        for (size_t round = 0; round <= TYPICAL_ROUNDS; round++)                                   \
            values[round] = (probe);                                                               \
        median_of(values + 1, TYPICAL_ROUNDS);                                                     \
    })

/* Resident, and aligned to a huge page. sl_os_unmap() frees it. */
char *probe_buffer(size_t bytes, bool huge);
/* Of a data cache of the first CPU: level 1, 2, or 0 for the last. 0 if hwloc knows none. */
size_t cache_bytes(hwloc_topology_t topology, unsigned int level);
/* A power of two of bytes that no cache holds. */
size_t beyond_caches(hwloc_topology_t topology);
/* Returns the time for each line. It works in pieces of the size that allocators clear. */
double clear_lines(char *memory, size_t bytes);

static inline double since(uint64_t start_ns, double count)
{
    return (double)(now_ns() - start_ns) / count;
}

enum { WORK_ACCESSES = 4, WORK_WORDS = 512 };

/* Ordinary code around four accesses: a hash, two counts, and a branch. */
SL_INLINE void do_work(volatile uint64_t table[WORK_WORDS], uint64_t turn)
{
    uint64_t place = turn * 0x9e3779b97f4a7c15 >> 56;
    uint64_t count = table[place] + 1;
    table[place] = count;
    if (count != turn << 32)
        table[256 + place / 2] += count >> 3;
}

#endif
