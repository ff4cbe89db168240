/* CPU quotas of control groups, versions 1 and 2. */
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"

#include <glib.h>

#include <stdlib.h>
#include <string.h>

static char *read_in(const char *directory, const char *name)
{
    g_autofree char *path = format_text("%s/%s", directory, name);
    return read_first_line(path, "");
}

/* "max" in version 2 and -1 in version 1 both mean no limit. */
static double quota_of_group(const char *directory, bool version_2)
{
    g_autofree char *quota_text = read_in(directory, version_2 ? "cpu.max" : "cpu.cfs_quota_us");
    g_autofree char *period_text = read_in(directory, "cpu.cfs_period_us");
    char *end = NULL;
    double quota = strtod(quota_text, &end);
    double period = strtod(version_2 ? end : period_text, NULL);
    return quota > 0 && period > 0 ? quota / period : 0;
}

static double tighter(double a, double b)
{
    return a > 0 && (b <= 0 || a < b) ? a : b;
}

/* A limit on any group above applies too. */
static double quota_of_path(const char *root, char *group, bool version_2)
{
    double quota = 0;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        g_autofree char *directory =
            format_text("%s/sys/fs/cgroup%s%s", root, version_2 ? "" : "/cpu", group);
        quota = tighter(quota, quota_of_group(directory, version_2));
    }
    return quota;
}

double cpu_quota(const char *root)
{
    g_autofree char *path = format_text("%s/proc/self/cgroup", root);
    g_autofree char *text = NULL;
    g_file_get_contents(path, &text, NULL, NULL);
    double quota = 0;
    /* Each line is "number:controllers:path". */
    for (char *lines = text; lines;) {
        char *group = strsep(&lines, "\n");
        strsep(&group, ":");
        char *controllers = strsep(&group, ":");
        for (bool version_2 = group && !*controllers; group && controllers;) {
            if (strcmp(strsep(&controllers, ","), "cpu") == 0 || version_2)
                quota = tighter(quota, quota_of_path(root, group, version_2));
        }
    }
    return quota;
}
