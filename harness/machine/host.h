/* What results and costs record of the machine that they were measured on. */
#ifndef HARNESS_MACHINE_HOST_H
#define HARNESS_MACHINE_HOST_H

#include "harness/results/provenance.h"

#include <hwloc.h>

struct machine describe_host(hwloc_topology_t topology);

#endif
