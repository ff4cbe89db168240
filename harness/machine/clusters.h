/* The topology that a matrix of latencies suggests. */
#ifndef HARNESS_MACHINE_CLUSTERS_H
#define HARNESS_MACHINE_CLUSTERS_H

#include "harness/machine/latencies.h"

#include <hwloc.h>

/* Its CPUs are numbered by their places in the matrix. *summary is for people, and to be freed. */
hwloc_topology_t topology_from_latencies(const struct latencies *matrix, char **summary);

#endif
