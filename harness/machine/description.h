/* Machines that a user describes: hwloc's XML as people save it, and its synthetic topologies. */
#ifndef HARNESS_MACHINE_DESCRIPTION_H
#define HARNESS_MACHINE_DESCRIPTION_H

#include <hwloc.h>

/* Loads the file of this name, or else the synthetic topology. Exits with the cause if it cannot.
 */
void topology_load_described(hwloc_topology_t topology, const char *description);
/* The same for a synthetic topology or the XML itself, and never for a file. */
void topology_load_inline(hwloc_topology_t topology, const char *text);

#endif
