/* How fast lines pass to and from memory, when all cores of a last cache or of a node ask. */
#include "harness/studies/calibrate/probes.h"
#include "harness/verify/threads.h"

enum { PASSES = 7, LEAST_PART_MIB = 32 };

/* Constant while the threads run, but for `best_ns`, which the first of them writes. */
static struct streams {
    hwloc_topology_t topology;
    GPtrArray *cpus;
    size_t bytes_each;
    double best_ns; /* for a line. The best pass counts, since this is a limit */
} streams;

/* Even passes read. Odd ones write, which makes a line pass twice. The first waits for the others.
 */
static void stream(struct tester *tester)
{
    size_t bytes = streams.bytes_each;
    pin_to(streams.topology, streams.cpus->pdata[tester->index]);
    char *memory = probe_buffer(bytes, true);
    for (size_t pass = 0; pass < PASSES; pass++) {
        uint64_t start_ns = now_ns();
        pthread_barrier_wait(tester->barrier);
        for (size_t offset = 0; pass % 2 == 0 && offset < bytes; offset += SL_CACHE_LINE)
            (void)((volatile char *)memory)[offset];
        if (pass % 2 == 1)
            clear_lines(memory, bytes);
        pthread_barrier_wait(tester->barrier);
        double lines = (double)(streams.cpus->len * bytes * (1 + pass % 2)) / SL_CACHE_LINE;
        if (tester->index == 0)
            streams.best_ns = fmin(streams.best_ns, since(start_ns, lines));
    }
    sl_os_unmap(memory, bytes);
}

static double line_time_within(hwloc_topology_t topology, enum sl_distance reach)
{
    const GPtrArray *cores = topology_cpus(topology, true);
    streams = (struct streams){topology, pool_list(), .best_ns = INFINITY};
    EACH (struct hwloc_obj, cpu, cores) {
        if (distance_between(topology, cores->pdata[0], cpu) <= reach)
            list_add(streams.cpus, cpu);
    }
    size_t part = beyond_caches(topology) / streams.cpus->len;
    streams.bytes_each = sl_max(sl_round_up(part, SL_HUGE_PAGE_BYTES), LEAST_PART_MIB * SL_MIB);
    run_threads((struct team){.threads = streams.cpus->len}, stream);
    return streams.best_ns;
}

void probe_bandwidth(hwloc_topology_t topology, struct machine_profile *profile)
{
    double group = line_time_within(topology, SL_SAME_CACHE);
    cost_set(profile, COST_GROUP_LINE, group, MEASURED);
    cost_set(profile, COST_NODE_LINE, fmin(group, line_time_within(topology, SL_SAME_NODE)),
             MEASURED);
}
