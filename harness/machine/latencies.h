/* A matrix of latencies between CPUs. It is the same in both directions. */
#ifndef HARNESS_MACHINE_LATENCIES_H
#define HARNESS_MACHINE_LATENCIES_H

#include <hwloc.h>

enum { MOST_MATRIX_CPUS = 1024 };
#define LEAST_LATENCY_NS 0.1
#define MOST_LATENCY_NS 100000.0

/* It lives in the pool. */
struct latencies {
    size_t size;
    uint64_t checksum;               /* of its text, if a file of costs had it; else 0 */
    uint32_t cpus[MOST_MATRIX_CPUS]; /* the number of the CPU at each place */
    double ns[][MOST_MATRIX_CPUS];   /* by two places, of which the first is the higher */
};

/* Its CPUs are numbered from 0. */
struct latencies *latencies_new(size_t size);
/* From CSV, as core-to-core-latency writes it or a spreadsheet saves it. Exits on bad input. */
struct latencies *latencies_read(const char *path);

/* The CPU's place in the matrix, or its size. */
size_t latencies_place(const struct latencies *matrix, uint32_t cpu);

/* By two different places, in either order. */
static inline double latency_between(const struct latencies *matrix, size_t first, size_t second)
{
    return first > second ? matrix->ns[first][second] : matrix->ns[second][first];
}

/* The topology that it suggests, with CPUs numbered by their places. *summary is for people. */
hwloc_topology_t topology_from_latencies(const struct latencies *matrix, const char **summary);

#endif
