/* CPU quotas of control groups, versions 1 and 2. */
#include "harness/common/files.h"
#include "harness/machine/topology.h"

#include <math.h>
#include <string.h>

static const char *read_in(const char *directory, const char *name)
{
    return pool_adopt(read_first_line(pool_format("%s/%s", directory, name), ""), free);
}

/* "max" in version 2 and -1 in version 1 both mean no limit. A limit on any group above applies
 * too. */
static double quota_of_group(const char *root, char *group, bool version_2)
{
    double least = INFINITY;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        const char *directory =
            pool_format("%s/sys/fs/cgroup%s%s", root, version_2 ? "" : "/cpu", group);
        char *rest = NULL;
        double quota =
            strtod(read_in(directory, version_2 ? "cpu.max" : "cpu.cfs_quota_us"), &rest);
        double period = strtod(version_2 ? rest : read_in(directory, "cpu.cfs_period_us"), NULL);
        if (quota > 0 && period > 0)
            least = fmin(least, quota / period);
    }
    return least;
}

double cpu_quota(const char *root)
{
    g_autofree char *text = NULL;
    g_file_get_contents(pool_format("%s/proc/self/cgroup", root), &text, NULL, NULL);
    double least = INFINITY;
    /* Each line is "number:controllers:path". */
    for (char *lines = text; lines;) {
        char *group = strsep(&lines, "\n");
        strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (group && (!*controllers || strstr(pool_format(",%s,", controllers), ",cpu,")))
            least = fmin(least, quota_of_group(root, group, !*controllers));
    }
    return isinf(least) ? 0 : least;
}
