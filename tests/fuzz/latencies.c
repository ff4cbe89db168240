/* A matrix that is accepted must be whole, and must give a topology with exactly its CPUs. */
#include "tests/fuzz/fuzz.h"

#include "harness/machine/latencies.h"
#include "harness/machine/topology.h"

void fuzz_one(const char *text, size_t bytes)
{
    pool_clear();
    struct latencies *matrix = latencies_read(fuzz_file(text, bytes));
    size_t cpus = matrix->size;
    for (size_t cpu = 1; cpu < cpus; cpu++)
        EXPECT(latency_between(matrix, cpu, cpu - 1) >= LEAST_LATENCY_NS);
    const char *summary = NULL;
    hwloc_topology_t topology = topology_from_latencies(matrix, &summary);
    EXPECT(topology_count(topology, HWLOC_OBJ_PU) == cpus);
}
