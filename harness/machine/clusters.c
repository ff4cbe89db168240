/*
 * Single-linkage clustering. The latencies along a minimum spanning tree fall into bands, and each
 * band is a level of the machine: a core's hardware threads, a shared cache, a socket.
 */
#include "harness/machine/latencies.h"
#include "harness/machine/topology.h"

#include <math.h>

enum level { PACKAGE, CACHE, CORE, LEVELS };

/* In core-to-core-latency's results, x86 siblings are at most 10 ns apart and cores at least 16. */
#define MOST_SIBLING_NS 14.0
/* Levels there differ by 2 times or more, and the cores of one level by less than this. */
#define LEAST_STEP 1.5
/* With only two levels, groups of more cores than this are sockets, and the others are dies. */
enum { MOST_DIE_CORES = 8 };

struct tree {
    size_t size;
    size_t order[MOST_MATRIX_CPUS]; /* as Prim's algorithm adds them, which keeps clusters whole */
    double steps[MOST_MATRIX_CPUS]; /* the latency at which each was added */
};

static void grow_tree(const struct latencies *matrix, struct tree *tree)
{
    tree->size = matrix->size;
    for (size_t place = 0; place < tree->size; place++) {
        tree->order[place] = place;
        tree->steps[place] = INFINITY;
    }
    for (size_t added = 1; added < tree->size; added++) {
        size_t best = added;
        for (size_t place = added; place < tree->size; place++) {
            tree->steps[place] =
                fmin(tree->steps[place],
                     latency_between(matrix, tree->order[added - 1], tree->order[place]));
            best = tree->steps[place] < tree->steps[best] ? place : best;
        }
        size_t cpu = tree->order[best];
        double step = tree->steps[best];
        for (; best > added; best--) {
            tree->order[best] = tree->order[best - 1];
            tree->steps[best] = tree->steps[best - 1];
        }
        tree->order[added] = cpu;
        tree->steps[added] = step;
    }
}

/* The top of the band that begins at the least step above `floor`. */
static double band_above(const struct tree *tree, double floor)
{
    double top = INFINITY;
    for (size_t place = 1; place < tree->size; place++)
        top = tree->steps[place] > floor ? fmin(top, tree->steps[place]) : top;
    for (bool grew = true; grew;) {
        grew = false;
        for (size_t place = 1; place < tree->size; place++) {
            if (tree->steps[place] > top && tree->steps[place] < LEAST_STEP * top) {
                top = tree->steps[place];
                grew = true;
            }
        }
    }
    return fmin(top, MOST_LATENCY_NS);
}

static size_t count_clusters(const struct tree *tree, double top)
{
    size_t count = 0;
    for (size_t place = 0; place < tree->size; place++)
        count += tree->steps[place] > top;
    return count;
}

/* A step above tops[level] begins a new object of that level. */
static void find_levels(const struct tree *tree, double tops[LEVELS])
{
    tops[CORE] = count_clusters(tree, MOST_SIBLING_NS) * 4 >= tree->size ? MOST_SIBLING_NS : 0;
    tops[CACHE] = band_above(tree, tops[CORE]);
    tops[PACKAGE] = band_above(tree, tops[CACHE]);
    if (count_clusters(tree, tops[PACKAGE]) == 1 &&
        count_clusters(tree, tops[CORE]) > MOST_DIE_CORES * count_clusters(tree, tops[CACHE]))
        tops[PACKAGE] = tops[CACHE];
}

/* Gives each CPU its place among its siblings at each level, and last within its core. */
static void number_cpus(const struct tree *tree, const double tops[LEVELS],
                        size_t (*paths)[LEVELS + 1], size_t widths[LEVELS + 1])
{
    size_t path[LEVELS + 1] = {0};
    for (size_t place = 0; place < tree->size; place++) {
        size_t begun = 0;
        while (begun < LEVELS && tree->steps[place] <= tops[begun])
            begun++;
        for (size_t level = 0; level <= LEVELS; level++) {
            path[level] = place == 0 || level > begun ? 0 : path[level] + (level == begun);
            paths[tree->order[place]][level] = path[level];
            widths[level] = path[level] >= widths[level] ? path[level] + 1 : widths[level];
        }
    }
}

/* A synthetic topology is regular, so it has spare CPUs, with numbers past the real ones. */
static const char *describe(size_t size, size_t (*paths)[LEVELS + 1],
                            const size_t widths[LEVELS + 1])
{
    size_t total = widths[PACKAGE] * widths[CACHE] * widths[CORE] * widths[LEVELS];
    if (total > MOST_MACHINE_CPUS)
        die(EXIT_USAGE, "the latencies suggest no regular machine; describe it with --topology");
    size_t *numbers = pool_alloc(total, sizeof *numbers);
    for (size_t cpu = 0; cpu < size; cpu++) {
        size_t slot = 0;
        for (size_t level = 0; level <= LEVELS; level++)
            slot = slot * widths[level] + paths[cpu][level];
        numbers[slot] = cpu + 1;
    }
    GString *text = pool_string();
    g_string_printf(text, "pack:%zu numa:1 l3:%zu core:%zu pu:%zu(indexes=", widths[PACKAGE],
                    widths[CACHE], widths[CORE], widths[LEVELS]);
    for (size_t slot = 0, spare = size; slot < total; slot++)
        g_string_append_printf(text, "%zu%s", numbers[slot] ? numbers[slot] - 1 : spare++,
                               slot + 1 < total ? "," : ")");
    return text->str;
}

/* One odd latency is enough to join two clusters. */
static void warn_of_chains(const struct latencies *matrix, const struct tree *tree, double top)
{
    for (size_t place = 1, first = 0; place < tree->size; place++) {
        first = tree->steps[place] > top ? place : first;
        double latency =
            place > first ? latency_between(matrix, tree->order[first], tree->order[place]) : 0;
        if (latency > LEAST_STEP * LEAST_STEP * top) {
            notice(
                "CPUs %zu and %zu are %g ns apart, but count as sharing a cache; if they do not, "
                "give --topology",
                tree->order[first], tree->order[place], latency);
            return;
        }
    }
}

hwloc_topology_t topology_from_latencies(const struct latencies *matrix, const char **summary)
{
    struct tree *tree = pool_alloc(1, sizeof *tree);
    double tops[LEVELS];
    size_t widths[LEVELS + 1] = {1, 1, 1, 1};
    grow_tree(matrix, tree);
    find_levels(tree, tops);
    warn_of_chains(matrix, tree, tops[CACHE]);
    size_t(*paths)[LEVELS + 1] = pool_alloc(tree->size, sizeof *paths);
    number_cpus(tree, tops, paths, widths);
    hwloc_topology_t topology = topology_load_text(describe(tree->size, paths, widths));
    hwloc_cpuset_t real = must(hwloc_bitmap_alloc());
    hwloc_bitmap_set_range(real, 0, (int)tree->size - 1);
    hwloc_topology_restrict(topology, real, 0);
    *summary = pool_format("CPUs: %zu, cores: %zu, last caches: %zu, sockets: %zu", tree->size,
                           count_clusters(tree, tops[CORE]), count_clusters(tree, tops[CACHE]),
                           count_clusters(tree, tops[PACKAGE]));
    hwloc_bitmap_free(real);
    return topology;
}
