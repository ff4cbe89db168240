/* Machines that a user describes: hwloc's XML as people save it, and its synthetic topologies. */
#ifndef HARNESS_TOPOLOGY_DESCRIPTION_H
#define HARNESS_TOPOLOGY_DESCRIPTION_H

#include <hwloc.h>

/* Loads the file of this name, or else the synthetic topology. Exits with the cause if it cannot.
 */
void topology_load_described(hwloc_topology_t topology, const char *description);

#endif
