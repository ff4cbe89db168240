#include "harness/studies/calibrate/probes.h"

#include <errno.h>
#include <string.h>

enum { LEAST_BEYOND_MIB = 128, MOST_BEYOND_MIB = 1024 };

void pin_to(hwloc_topology_t topology, hwloc_obj_t cpu)
{
    if (hwloc_set_cpubind(topology, cpu->cpuset, HWLOC_CPUBIND_THREAD) != 0)
        die(EXIT_FAILED, "cannot pin a thread to CPU %u: %s", cpu->os_index, strerror(errno));
}

char *probe_buffer(size_t bytes, bool huge)
{
    char *memory = must(sl_os_map_aligned(bytes, SL_HUGE_PAGE_BYTES, SL_MAP_MEMORY));
    sl_os_advise_huge_pages(memory, bytes, huge);
    for (size_t offset = 0; offset < bytes; offset += sl_os_page_bytes())
        ((volatile char *)memory)[offset] = 0;
    return memory;
}

size_t cache_bytes(hwloc_topology_t topology, unsigned int level)
{
    size_t bytes = 0;
    for (hwloc_obj_t above = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PU, 0); above;
         above = above->parent) {
        if (hwloc_obj_type_is_dcache(above->type) &&
            (level == 0 || above->attr->cache.depth == level))
            bytes = above->attr->cache.size;
    }
    return bytes;
}

size_t beyond_caches(hwloc_topology_t topology)
{
    size_t bytes = LEAST_BEYOND_MIB * SL_MIB;
    while (bytes < 4 * cache_bytes(topology, 0) && bytes < MOST_BEYOND_MIB * SL_MIB &&
           bytes < sl_os_memory_bytes() / 16)
        bytes *= 2;
    return bytes;
}

double clear_lines(char *memory, size_t bytes)
{
    uint64_t start_ns = now_ns();
    size_t passes = sl_max(SL_MIB / bytes, 1);
    static volatile size_t unknown_to_compiler = SL_KIB;
    size_t piece = unknown_to_compiler;
    for (size_t pass = 0; pass < passes; pass++) {
        for (size_t offset = 0; offset + piece <= bytes; offset += piece)
            memset(memory + offset, 0, piece);
    }
    return since(start_ns, (double)(passes * bytes) / SL_CACHE_LINE);
}
