/* From a policy to a CPU for each thread. */
#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"

#include <stdlib.h>

enum pairing { PAIR_CORE, PAIR_CACHE, PAIR_NODE, PAIR_CROSS_NODE };

struct order {
    hwloc_obj_t cpus[MOST_MACHINE_CPUS];
    uint32_t count;
};

static void append(struct order *order, hwloc_obj_t cpu)
{
    if (order->count < MOST_MACHINE_CPUS)
        order->cpus[order->count++] = cpu;
}

/* One CPU from each child in turn, so that neighbours in the order are far apart in the machine. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the topology, a dozen levels at most
static void scatter(hwloc_obj_t object, struct order *order)
{
    if (object->type == HWLOC_OBJ_PU) {
        append(order, object);
        return;
    }
    struct order *children = new_array(object->arity, sizeof *children);
    for (uint32_t child = 0; child < object->arity; child++)
        scatter(object->children[child], &children[child]);
    for (uint32_t turn = 0; turn < (uint32_t)hwloc_bitmap_weight(object->cpuset); turn++) {
        for (uint32_t child = 0; child < object->arity; child++) {
            if (turn < children[child].count)
                append(order, children[child].cpus[turn]);
        }
    }
    free(children);
}

static bool listed_order(hwloc_topology_t topology, const char *pin, struct order *order,
                         struct sl_error *error)
{
    struct sl_word rest = sl_word_of(pin);
    do {
        struct sl_word last = sl_word_split(&rest, ',');
        bool range = sl_word_has(last, '-');
        struct sl_word first = sl_word_split(&last, '-');
        uint64_t from = 0;
        uint64_t to = 0;
        if (!sl_word_number(first, false, &from) ||
            !sl_word_number(range ? last : first, false, &to) || to < from)
            return sl_fail(error,
                           "unknown --pin '%s'; valid: compact, scatter, cores, none, or a list of "
                           "CPUs such as 0,2,4-7",
                           pin);
        for (uint64_t number = from; number <= to; number++) {
            hwloc_obj_t cpu = number < MOST_MACHINE_CPUS
                                  ? hwloc_get_pu_obj_by_os_index(topology, (unsigned int)number)
                                  : NULL;
            if (!cpu)
                return sl_fail(error,
                               "--pin: CPU %lu does not exist, or this process may not use it",
                               (unsigned long)number);
            append(order, cpu);
        }
    } while (rest.length > 0);
    return true;
}

static hwloc_obj_t core_of(hwloc_topology_t topology, hwloc_obj_t cpu)
{
    hwloc_obj_t core = hwloc_get_ancestor_obj_by_type(topology, HWLOC_OBJ_CORE, cpu);
    return core ? core : cpu;
}

static bool order_cpus(hwloc_topology_t topology, const char *pin, struct order *order,
                       struct sl_error *error)
{
    bool cores = sl_word_is(sl_word_of(pin), "cores");
    if (sl_word_is(sl_word_of(pin), "scatter")) {
        scatter(hwloc_get_root_obj(topology), order);
    } else if (cores || sl_word_is(sl_word_of(pin), "compact")) {
        for (hwloc_obj_t cpu = NULL;
             (cpu = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_PU, cpu));) {
            if (!cores || hwloc_bitmap_first(core_of(topology, cpu)->cpuset) == (int)cpu->os_index)
                append(order, cpu);
        }
    } else {
        return listed_order(topology, pin, order, error);
    }
    return true;
}

/* 0 if the two will not do as a pair. Otherwise, the higher the better. */
static int suitability(hwloc_topology_t topology, enum pairing pairing, hwloc_obj_t a,
                       hwloc_obj_t b)
{
    bool same_core = core_of(topology, a) == core_of(topology, b);
    bool same_node = topology_node_of(a) == topology_node_of(b);
    hwloc_obj_t shared = hwloc_get_common_ancestor_obj(topology, a, b);
    while (shared && !hwloc_obj_type_is_dcache(shared->type))
        shared = shared->parent;
    switch (pairing) {
    case PAIR_CORE:
        return same_core;
    case PAIR_CACHE:
        return !same_core && shared;
    case PAIR_NODE:
        return same_core || !same_node ? 0 : shared ? 1 : 2;
    default:
        return !same_node;
    }
}

/* Each free CPU of the order in turn gets the best free partner of the whole machine. */
static bool order_pairs(hwloc_topology_t topology, const char *pair, struct order *order,
                        struct sl_error *error)
{
    static const char *const names[] = {"core", "cache", "node", "cross-node"};
    enum pairing pairing = PAIR_CORE;
    while (!sl_word_is(sl_word_of(pair), names[pairing])) {
        if (pairing++ == PAIR_CROSS_NODE)
            return sl_fail(error, "unknown --pair '%s'; valid: core, cache, node, cross-node",
                           pair);
    }
    struct order *pairs = new_array(1, sizeof *pairs);
    hwloc_cpuset_t used = must(hwloc_bitmap_alloc());
    hwloc_obj_t first = NULL;
    for (uint32_t index = 0; index < order->count && (first = order->cpus[index]); index++) {
        /* On a core with one CPU, the two take turns. */
        hwloc_obj_t best = first;
        int best_score = 0;
        for (uint32_t place = 0; place < order->count + topology_count(topology, HWLOC_OBJ_PU);
             place++) {
            hwloc_obj_t other = place < order->count ? order->cpus[place]
                                                     : hwloc_get_obj_by_type(topology, HWLOC_OBJ_PU,
                                                                             place - order->count);
            int score = !other || other->os_index == first->os_index ||
                                hwloc_bitmap_isset(used, other->os_index)
                            ? 0
                            : suitability(topology, pairing, first, other);
            if (score > best_score) {
                best = other;
                best_score = score;
            }
        }
        if ((best_score == 0 && pairing != PAIR_CORE) || hwloc_bitmap_isset(used, first->os_index))
            continue;
        append(pairs, first);
        append(pairs, best);
        hwloc_bitmap_set(used, first->os_index);
        hwloc_bitmap_set(used, best->os_index);
    }
    *order = *pairs;
    free(pairs);
    hwloc_bitmap_free(used);
    return order->count > 0 || sl_fail(error, "--pair %s: this machine has no two such CPUs", pair);
}

bool place_threads(hwloc_topology_t topology, const char *pin, const char *pair, uint32_t threads,
                   int32_t *cpus, struct sl_error *error)
{
    bool unpinned = sl_word_is(sl_word_of(pin), "none");
    if (unpinned && pair)
        return sl_fail(error, "--pair needs pinned threads, so it cannot go with --pin none");
    struct order *order = new_array(1, sizeof *order);
    bool placed = unpinned || (order_cpus(topology, pin, order, error) &&
                               (!pair || order_pairs(topology, pair, order, error)));
    for (uint32_t thread = 0; placed && thread < threads; thread++)
        cpus[thread] = order->count ? (int32_t)order->cpus[thread % order->count]->os_index : -1;
    free(order);
    return placed;
}

bool oversubscribed(hwloc_topology_t topology, uint32_t threads, const int32_t *cpus, double quota)
{
    if (threads > topology_count(topology, HWLOC_OBJ_PU) || (quota > 0 && threads > quota))
        return true;
    for (uint32_t thread = 0; thread < threads; thread++) {
        for (uint32_t other = 0; other < thread; other++) {
            if (cpus[thread] >= 0 && cpus[thread] == cpus[other])
                return true;
        }
    }
    return false;
}
