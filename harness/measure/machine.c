/* What a result records of the machine. */
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/measure/results.h"
#include "harness/topology/topology.h"

#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

/* Where the kernel lists choices, the one in force is in brackets. */
static json_t *setting(const char *path)
{
    char *line = read_first_line(path, "unknown");
    char *chosen = strchr(line, '[') ? strchr(line, '[') + 1 : line;
    chosen[strcspn(chosen, "]")] = '\0';
    json_t *value = json_text(chosen);
    free(line);
    return value;
}

/* The whole machine, whatever part of it this process may use: it decides what may be pooled. */
static json_t *describe_hardware(hwloc_topology_t topology, const struct utsname *system)
{
    hwloc_obj_t package = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PACKAGE, 0);
    const char *model =
        hwloc_obj_get_info_by_name(package ? package : hwloc_get_root_obj(topology), "CPUModel");
    const char *family = package ? hwloc_obj_get_info_by_name(package, "CPUFamilyNumber") : NULL;
    const char *number = package ? hwloc_obj_get_info_by_name(package, "CPUModelNumber") : NULL;
    long memory_gib = (sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) + (1L << 29)) >> 30;
    return json_pack(
        "{so so so sI sI so}", "cpu",
        json_sprintf("%.*s", SL_WORD_SHOWN(sl_word_of(model ? model : "unknown"))), "cpu_model",
        json_sprintf("family %s, model %s", family ? family : "?", number ? number : "?"),
        "architecture", json_text(system->machine), "cpus",
        (json_int_t)sysconf(_SC_NPROCESSORS_ONLN), "memory_gib", (json_int_t)memory_gib, "nodes",
        setting("/sys/devices/system/node/online"));
}

json_t *describe_machine(hwloc_topology_t topology)
{
    struct utsname system = {0};
    uname(&system);
    char *layout = NULL;
    size_t length = 0;
    FILE *stream = must(open_memstream(&layout, &length));
    topology_print(topology, stream);
    fclose(stream);
    json_t *machine =
        json_pack("{so so so so sf so}", "hardware", describe_hardware(topology, &system), "kernel",
                  json_text(system.release), "governor",
                  setting("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"), "huge_pages",
                  setting("/sys/kernel/mm/transparent_hugepage/enabled"), "cpu_quota",
                  cpu_quota(""), "topology", json_text(layout));
    free(layout);
    return must(machine);
}
