/* What a result records of the machine, and when two machines count as the same. */
#include "core/base/os.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"
#include "harness/measure/results.h"

#include <math.h>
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
        json_pack("{so so so so sf sI so}", "hardware", describe_hardware(topology, &system),
                  "kernel", json_text(system.release), "governor",
                  setting("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"), "huge_pages",
                  setting("/sys/kernel/mm/transparent_hugepage/enabled"), "cpu_quota",
                  cpu_quota(""), "address_limit",
                  (json_int_t)(sl_os_address_limit() == SIZE_MAX ? 0 : sl_os_address_limit()),
                  "topology", json_text(layout));
    free(layout);
    return must(machine);
}

/* Sibling nodes differ a little in memory, by what their firmware and kernels keep. */
static bool is_same_hardware(json_t *first, json_t *second)
{
    double gib = number_at(first, "memory_gib");
    bool same = json_object_size(first) == json_object_size(second) &&
                fabs(gib - number_at(second, "memory_gib")) <= fmax(1, gib / 50);
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (first, key, value)
        same &= strcmp(key, "memory_gib") == 0 || json_equal(value, json_object_get(second, key));
    return same;
}

const char *machine_difference(const json_t *first, const json_t *second)
{
    static const char *const settings[] = {"huge_pages", "governor", "address_limit", "cpu_quota",
                                           "kernel"};
    json_t *before = json_object_get(first, "machine");
    json_t *after = json_object_get(second, "machine");
    if (!is_same_hardware(json_object_get(before, "hardware"), json_object_get(after, "hardware")))
        return "hardware";
    for (size_t index = 0; index < SL_COUNT_OF(settings); index++) {
        json_t *one = json_object_get(before, settings[index]);
        json_t *other = json_object_get(after, settings[index]);
        /* Older results lack some. */
        if (one && other && !json_equal(one, other))
            return settings[index];
    }
    return NULL;
}
