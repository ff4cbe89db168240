/* Loading this machine, hwloc's XML as people save it, or a synthetic topology. */
#include "harness/common/files.h"
#include "harness/machine/topology.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_INDEX = 65535 };

/* Before hwloc builds the topology, in time that grows with the square of the CPUs. */
static void limit_cpus(const char *description, double cpus)
{
    if (cpus > MOST_MACHINE_CPUS)
        die(EXIT_USAGE, "the topology '%s' has %.0f CPUs, and the limit is %d", description, cpus,
            MOST_MACHINE_CPUS);
}

/* hwloc keeps a bitmap as long as the highest number. These follow each `key`, up to one of `ends`.
 */
static void limit_numbers(const char *description, const char *text, const char *key,
                          const char *ends)
{
    for (; (text = strstr(text, key)); text++) {
        const char *place = text + strlen(key);
        for (const char *end = place + strcspn(place, ends); place < end; place++) {
            if (isdigit((unsigned char)*place) && strtoull(place, NULL, 10) > MOST_INDEX)
                die(EXIT_USAGE, "the topology '%s' numbers a CPU or a node above the limit of %d",
                    description, MOST_INDEX);
        }
    }
}

/* A level is TYPE:COUNT or COUNT. What stands in brackets adds no CPUs. */
static double synthetic_cpus(const char *text)
{
    double cpus = 1;
    for (const char *rest = text; *rest;) {
        char *end = NULL;
        if (*rest == '(' || *rest == '[') {
            rest += strcspn(rest, *rest == '(' ? ")" : "]");
        } else if (isalpha((unsigned char)*rest)) {
            rest += strcspn(rest, ":");
        } else if (isdigit((unsigned char)*rest)) {
            cpus *= (double)strtoull(rest, &end, 0);
            rest = end;
        } else {
            rest++;
        }
    }
    return cpus;
}

static void load_synthetic(hwloc_topology_t topology, const char *text)
{
    if (strchr(text, '/') || strstr(text, ".xml"))
        die(EXIT_USAGE, "cannot find the topology file '%s'", text);
    limit_cpus(text, synthetic_cpus(text));
    limit_numbers(text, text, "indexes=", " )");
    if (hwloc_topology_set_synthetic(topology, text) != 0 || hwloc_topology_load(topology) != 0)
        die(EXIT_USAGE,
            "'%s' is neither an hwloc XML file nor a synthetic topology such as 'pack:2 numa:1 "
            "core:4 pu:2'",
            text);
}

static double xml_cpus(const char *text)
{
    double cpus = 0;
    for (; (text = strstr(text, "type=\"PU\"")); text++)
        cpus++;
    return cpus;
}

/* hwloc's built-in parser knows no comments, and no attributes in single quotes. */
static void simplify_xml(char *text)
{
    for (char *end = NULL; *text; text++) {
        if (strncmp(text, "<!--", 4) == 0 && (end = strstr(text, "-->"))) {
            memset(text, ' ', (size_t)(end - text) + 3);
        } else if (*text == '=' && (text[1] == '"' || text[1] == '\'') &&
                   (end = strchr(text + 2, text[1]))) {
            text[1] = *end = '"';
            text = end;
        } else if (strncmp(text, "<!--", 4) == 0) {
            return;
        }
    }
}

/* It takes the text over. */
static void load_xml(hwloc_topology_t topology, const char *path, char *text)
{
    simplify_xml(pool_adopt(text, free));
    const char *element = strstr(text, "<topology");
    if (!element)
        die(EXIT_USAGE, "%s is not hwloc's XML: it has no <topology>; `lstopo FILE.xml` writes one",
            path);
    if (!strstr(element, "</topology>"))
        die(EXIT_USAGE, "%s is truncated: it has no </topology>", path);
    limit_cpus(path, xml_cpus(element));
    limit_numbers(path, element, "\"PU\" os_index=\"", "\"");
    limit_numbers(path, element, "\"NUMANode\" os_index=\"", "\"");
    /* The file's own declaration may name an encoding that the text no longer has. */
    const char *xml = pool_format("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n%s", element);
    /* hwloc then prints what it objects to. */
    setenv("HWLOC_XML_VERBOSE", "1", 0);
    if (hwloc_topology_set_xmlbuffer(topology, xml, (int)strlen(xml) + 1) != 0 ||
        hwloc_topology_load(topology) != 0)
        die(EXIT_USAGE, "hwloc %s cannot read %s: it is damaged, or from a later hwloc",
            HWLOC_VERSION, path);
}

static hwloc_topology_t new_topology(void)
{
    hwloc_topology_t topology = NULL;
    if (hwloc_topology_init(&topology) != 0)
        die(EXIT_FAILED, "cannot start hwloc");
    return pool_adopt(topology, (GDestroyNotify)hwloc_topology_destroy);
}

hwloc_topology_t topology_load_text(const char *text)
{
    hwloc_topology_t topology = new_topology();
    if (*text == '<')
        load_xml(topology, "the profile's topology", must(strdup(text)));
    else
        load_synthetic(topology, text);
    return topology;
}

hwloc_topology_t topology_load(const char *description)
{
    hwloc_topology_t topology = new_topology();
    if (description && access(description, F_OK) == 0)
        load_xml(topology, description, read_text(description, SHORT_TEXT_MIB));
    else if (description)
        load_synthetic(topology, description);
    else if (hwloc_topology_load(topology) != 0)
        die(EXIT_FAILED, "hwloc cannot read the topology of this machine");

    /* hwloc has already left out what the cpuset forbids. This adds the affinity mask. */
    hwloc_cpuset_t allowed = must(hwloc_bitmap_alloc());
    if (hwloc_topology_is_thissystem(topology) &&
        hwloc_get_cpubind(topology, allowed, HWLOC_CPUBIND_PROCESS) == 0)
        hwloc_topology_restrict(topology, allowed, 0);
    hwloc_bitmap_free(allowed);
    return topology;
}
