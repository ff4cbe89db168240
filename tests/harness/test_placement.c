/* Pinning on hwloc's synthetic machines, and quotas in a made-up file system. */
#include "core/base/text.h"
#include "harness/common/output.h"
#include "harness/machine/topology.h"
#include "tests/support/testing.h"

/* CPUs 0-7 are on node 0 and 8-15 on node 1. Four share a cache, and two a core. */
#define TWO_SOCKETS "pack:2 [numa] l3:2 core:2 pu:2"

static void expect(const char *machine, const char *pin, const char *pair, uint32_t threads,
                   const char *expected)
{
    hwloc_topology_t topology = topology_load(machine);
    int32_t cpus[32];
    struct sl_error error = {0};
    if (place_threads(topology, pin, pair, threads, cpus, &error)) {
        for (uint32_t thread = 0; thread < threads; thread++)
            sl_text_append(error.message, sizeof error.message, "%s%d", thread ? " " : "",
                           cpus[thread]);
        if (oversubscribed(topology, threads, cpus, 0))
            sl_text_append(error.message, sizeof error.message, "*");
    } else {
        error.message[strlen(expected)] = '\0';
    }
    assert_string_equal(error.message, expected);
}

TEST(policies_order_the_cpus)
{
    expect(TWO_SOCKETS, "compact", NULL, 5, "0 1 2 3 4");
    expect(TWO_SOCKETS, "scatter", NULL, 10, "0 8 4 12 2 10 6 14 1 9");
    expect(TWO_SOCKETS, "Cores", NULL, 9, "0 2 4 6 8 10 12 14 0*");
    expect(TWO_SOCKETS, "none", NULL, 2, "-1 -1");
    expect(TWO_SOCKETS, "7, 2-4", NULL, 5, "7 2 3 4 7*");
    expect("core:2 pu:1", "none", NULL, 3, "-1 -1 -1*");
    /* As Linux numbers them on many machines: a core's second CPU comes after all the first. */
    expect("pack:1 core:2 pu:2(indexes=0,2,1,3)", "compact", NULL, 4, "0 2 1 3");
    expect("pack:1 core:2 pu:2(indexes=0,2,1,3)", "cores", NULL, 2, "0 1");
    expect(TWO_SOCKETS, "0-16", NULL, 1, "--pin: CPU 16 does not exist");
    expect(TWO_SOCKETS, "tight", NULL, 1, "unknown --pin 'tight'");
    expect(TWO_SOCKETS, "3-1", NULL, 1, "unknown --pin");
}

TEST(pairs_share_what_is_asked)
{
    expect(TWO_SOCKETS, "cores", "core", 4, "0 1 2 3");
    expect(TWO_SOCKETS, "cores", "cache", 4, "0 2 4 6");
    expect(TWO_SOCKETS, "cores", "node", 4, "0 4 2 6");
    expect(TWO_SOCKETS, "cores", "cross-node", 4, "0 8 2 10");
    expect("pack:2 [numa(indexes=3,9)] core:2 pu:1", "cores", "cross-node", 4, "0 2 1 3");
    expect("core:2 pu:1", "cores", "core", 2, "0 0*");
    expect("core:2 pu:1", "cores", "cross-node", 2,
           "--pair cross-node: this machine has no two such CPUs");
}

static void put(const char *root, const char *directory, const char *name, const char *text)
{
    const char *folder = pool_format("%s/%s", root, directory);
    g_mkdir_with_parents(folder, 0777);
    struct output output = output_open(pool_format("%s/%s", folder, name));
    fputs(text, output.stream);
    output_close(&output);
}

TEST(the_memory_of_the_machine_or_its_control_group_counts)
{
    const char *root = "memory-root"; /* in the build tree */
    put(root, "proc", "meminfo", "MemFree: 1 kB\nMemAvailable:    8 kB\n");
    put(root, "proc/self", "cgroup", "0::/jobs/one\n");
    put(root, "sys/fs/cgroup/jobs", "memory.max", "max\n");
    assert_float_equal(available_memory(root), 8192, 1e-6);
    put(root, "sys/fs/cgroup/jobs", "memory.max", "4096\n");
    put(root, "sys/fs/cgroup/jobs", "memory.stat", "anon 96\nfile 3000\n");
    assert_float_equal(available_memory(root), 4000, 1e-6);
    put(root, "proc/self", "cgroup", "4:memory:/old\n");
    put(root, "sys/fs/cgroup/memory/old", "memory.limit_in_bytes", "2048\n");
    assert_float_equal(available_memory(root), 2048, 1e-6);
}

TEST(the_tightest_quota_counts)
{
    const char *root = "quota-root"; /* in the build tree */
    put(root, "proc/self", "cgroup", "0::/jobs/one\n");
    put(root, "sys/fs/cgroup/jobs/one", "cpu.max", "max 100000\n");
    put(root, "sys/fs/cgroup/jobs", "cpu.max", "max 100000\n");
    assert_float_equal(cpu_quota(root), 0, 1e-6);
    put(root, "sys/fs/cgroup/jobs", "cpu.max", "150000 100000\n");
    assert_float_equal(cpu_quota(root), 1.5, 1e-6);
    put(root, "proc/self", "cgroup", "5:cpuset:/x\n4:cpuacct,cpu:/old\n");
    put(root, "sys/fs/cgroup/cpu/old", "cpu.cfs_quota_us", "50000\n");
    put(root, "sys/fs/cgroup/cpu/old", "cpu.cfs_period_us", "100000\n");
    assert_float_equal(cpu_quota(root), 0.5, 1e-6);

    hwloc_topology_t topology = topology_load(TWO_SOCKETS);
    assert_true(oversubscribed(topology, 2, (int32_t[]){0, 2}, 1.5));
    assert_false(oversubscribed(topology, 2, (int32_t[]){0, 2}, 2));
}
