/* The limits of control groups, versions 1 and 2. */
#include "harness/common/files.h"
#include "harness/machine/topology.h"

#include <math.h>
#include <string.h>

static const char *read_in(const char *directory, const char *name)
{
    return pool_adopt(read_first_line(pool_format("%s/%s", directory, name), ""), free);
}

/* "max" in version 2 and -1 in version 1 both mean no limit. */
static double cpus_of_group(const char *directory, bool version_2)
{
    char *rest = NULL;
    double quota = strtod(read_in(directory, version_2 ? "cpu.max" : "cpu.cfs_quota_us"), &rest);
    double period = strtod(version_2 ? rest : read_in(directory, "cpu.cfs_period_us"), NULL);
    return quota > 0 && period > 0 ? quota / period : INFINITY;
}

/* The number after the name in a file of such lines, or 0. */
static double number_in(const char *path, const char *name)
{
    g_autofree char *text = NULL;
    g_file_get_contents(path, &text, NULL, NULL);
    const char *line = text ? strstr(text, name) : NULL;
    return line ? strtod(line + strlen(name), NULL) : 0;
}

/* The page cache gives way, so only anonymous memory counts as used. */
static double bytes_of_group(const char *directory, bool version_2)
{
    double limit =
        strtod(read_in(directory, version_2 ? "memory.max" : "memory.limit_in_bytes"), NULL);
    if (limit <= 0)
        return INFINITY;
    double used =
        number_in(pool_format("%s/memory.stat", directory), version_2 ? "anon " : "total_rss ");
    return fmax(limit - used, 0);
}

/* A limit on any group above applies too. */
static double least_limit(const char *root, const char *controller,
                          double (*limit_of)(const char *directory, bool version_2))
{
    g_autofree char *text = NULL;
    g_file_get_contents(pool_format("%s/proc/self/cgroup", root), &text, NULL, NULL);
    double least = INFINITY;
    /* Each line is "number:controllers:path". */
    for (char *lines = text; lines;) {
        char *group = strsep(&lines, "\n");
        strsep(&group, ":");
        const char *names = strsep(&group, ":");
        if (!group ||
            (*names && !strstr(pool_format(",%s,", names), pool_format(",%s,", controller))))
            continue;
        for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
            *end = '\0';
            least = fmin(least, limit_of(pool_format("%s/sys/fs/cgroup/%s%s", root,
                                                     *names ? controller : "", group),
                                         !*names));
        }
    }
    return least;
}

double cpu_quota(const char *root)
{
    double least = least_limit(root, "cpu", cpus_of_group);
    return isinf(least) ? 0 : least;
}

double available_memory(const char *root)
{
    size_t mark = pool_mark();
    double bytes = fmin(1024 * number_in(pool_format("%s/proc/meminfo", root), "MemAvailable:"),
                        least_limit(root, "memory", bytes_of_group));
    pool_release(mark);
    return bytes;
}
