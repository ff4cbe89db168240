/* How fast lines pass to and from memory, when all cores of a last cache or of a node ask. */
#include "harness/studies/calibrate/probes.h"

enum { PASSES = 6, LEAST_PART_MIB = 32 };

struct team {
    hwloc_topology_t topology;
    size_t bytes_each;
    pthread_barrier_t barrier;
};

/* Its thread writes the times, and the caller reads them after the join. */
struct member {
    struct team *team;
    hwloc_obj_t cpu;
    pthread_t thread;
    uint64_t starts[PASSES], ends[PASSES];
};

/* Even passes read, and odd ones write. */
static void *stream(void *argument)
{
    struct member *member = argument;
    struct team *team = member->team;
    pin_to(team->topology, member->cpu);
    char *memory = probe_buffer(team->bytes_each, true);
    for (size_t pass = 0; pass < PASSES; pass++) {
        pthread_barrier_wait(&team->barrier);
        member->starts[pass] = now_ns();
        for (size_t offset = 0; pass % 2 == 0 && offset < team->bytes_each; offset += SL_CACHE_LINE)
            (void)((volatile char *)memory)[offset];
        if (pass % 2 == 1)
            clear_lines(memory, team->bytes_each);
        member->ends[pass] = now_ns();
    }
    sl_os_unmap(memory, team->bytes_each);
    return NULL;
}

/* A written line passes twice. The best pass counts, since this is a limit. */
static double best_line_time(const struct member *members, size_t count)
{
    double best = INFINITY;
    for (size_t pass = 0; pass < PASSES; pass++) {
        uint64_t start = UINT64_MAX;
        uint64_t end = 0;
        for (const struct member *member = members; member < members + count; member++) {
            start = sl_min(start, member->starts[pass]);
            end = sl_max(end, member->ends[pass]);
        }
        best = fmin(best, (double)(end - start) * SL_CACHE_LINE /
                              (double)(count * members->team->bytes_each * (1 + pass % 2)));
    }
    return best;
}

static double line_time_within(hwloc_topology_t topology, enum sl_distance reach)
{
    const GPtrArray *cores = topology_cpus(topology, true);
    struct team team = {.topology = topology};
    struct member *members = pool_alloc(cores->len, sizeof *members);
    size_t count = 0;
    EACH (struct hwloc_obj, cpu, cores) {
        if (distance_between(topology, cores->pdata[0], cpu) <= reach)
            members[count++] = (struct member){&team, .cpu = cpu};
    }
    team.bytes_each =
        sl_max(sl_round_up(beyond_caches(topology) / sl_max(count, 1), SL_HUGE_PAGE_BYTES),
               LEAST_PART_MIB * SL_MIB);
    pthread_barrier_init(&team.barrier, NULL, (unsigned int)count);
    for (struct member *member = members; member < members + count; member++)
        member->thread = require_thread(stream, member);
    for (struct member *member = members; member < members + count; member++)
        pthread_join(member->thread, NULL);
    pthread_barrier_destroy(&team.barrier);
    return best_line_time(members, count);
}

void probe_bandwidth(hwloc_topology_t topology, struct machine_profile *profile)
{
    double group = line_time_within(topology, SL_SAME_CACHE);
    cost_set(profile, COST_GROUP_LINE, group, MEASURED);
    cost_set(profile, COST_NODE_LINE, fmin(group, line_time_within(topology, SL_SAME_NODE)),
             MEASURED);
}
