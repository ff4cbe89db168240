/* What results and costs record of this machine. */
#include "core/base/os.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/machine/topology.h"

#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

/* Where the kernel lists choices, the one in force is in brackets. */
static const char *setting(const char *path)
{
    g_autofree char *line = read_first_line(path, "unknown");
    char *chosen = strchr(line, '[') ? strchr(line, '[') + 1 : line;
    chosen[strcspn(chosen, "]")] = '\0';
    return pool_utf8(chosen);
}

static struct hardware describe_hardware(hwloc_topology_t topology, const struct utsname *system)
{
    hwloc_obj_t package = hwloc_get_obj_by_type(topology, HWLOC_OBJ_PACKAGE, 0);
    const char *model =
        hwloc_obj_get_info_by_name(package ? package : hwloc_get_root_obj(topology), "CPUModel");
    const char *family = package ? hwloc_obj_get_info_by_name(package, "CPUFamilyNumber") : NULL;
    const char *number = package ? hwloc_obj_get_info_by_name(package, "CPUModelNumber") : NULL;
    return (struct hardware){
        .cpu = pool_utf8(pool_format("%.*s", SL_WORD_SHOWN(sl_word_of(model ? model : "unknown")))),
        .cpu_model =
            pool_format("family %s, model %s", family ? family : "?", number ? number : "?"),
        .architecture = pool_utf8(system->machine),
        .cpus = (uint32_t)sysconf(_SC_NPROCESSORS_ONLN),
        .memory_gib =
            (uint32_t)((sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) + (1L << 29)) >> 30),
        .nodes = setting("/sys/devices/system/node/online")};
}

struct machine describe_host(hwloc_topology_t topology)
{
    struct utsname system = {0};
    uname(&system);
    return (struct machine){
        .hardware = describe_hardware(topology, &system),
        .kernel = pool_utf8(system.release),
        .governor = setting("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"),
        .huge_pages = setting("/sys/kernel/mm/transparent_hugepage/enabled"),
        .cpu_quota = cpu_quota(""),
        .address_limit = sl_os_address_limit() == SIZE_MAX ? 0 : (double)sl_os_address_limit(),
        .topology = pool_utf8(topology_summary(topology))};
}
