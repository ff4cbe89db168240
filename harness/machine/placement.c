/* From a policy to a CPU for each thread. */
#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/machine/topology.h"

enum pairing { PAIR_CORE, PAIR_CACHE, PAIR_NODE, PAIR_CROSS_NODE };

/* One CPU from each child in turn, so that neighbours in the order are far apart in the machine. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the topology, a dozen levels at most
static GPtrArray *scatter(hwloc_obj_t object)
{
    GPtrArray *order = object->type == HWLOC_OBJ_PU ? LIST(object) : pool_list();
    GPtrArray *children = pool_list();
    for (uint32_t child = 0; child < object->arity; child++)
        list_add(children, scatter(object->children[child]));
    for (uint32_t turn = 0; turn < (uint32_t)hwloc_bitmap_weight(object->cpuset); turn++) {
        EACH (const GPtrArray, child, children) {
            if (turn < child->len)
                list_add(order, child->pdata[turn]);
        }
    }
    return order;
}

static bool listed_order(hwloc_topology_t topology, const char *pin, GPtrArray *order,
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
            list_add(order, cpu);
        }
    } while (rest.length > 0);
    return true;
}

/* 0 if the two will not do as a pair. Otherwise, the higher the better. */
static int suitability(hwloc_topology_t topology, enum pairing pairing, hwloc_obj_t a,
                       hwloc_obj_t b)
{
    enum sl_distance distance = distance_between(topology, a, b);
    bool same_node = topology_node_of(a) == topology_node_of(b);
    switch (pairing) {
    case PAIR_CORE:
        return distance == SL_SAME_CORE;
    case PAIR_CACHE:
        return distance == SL_SAME_CACHE;
    case PAIR_NODE:
        return distance == SL_SAME_CORE || !same_node ? 0 : distance == SL_SAME_CACHE ? 1 : 2;
    default:
        return !same_node;
    }
}

/* Each free CPU of the order in turn gets the best free partner of the whole machine. */
static bool order_pairs(hwloc_topology_t topology, const char *pair, GPtrArray **order,
                        struct sl_error *error)
{
    static const char *const names[] = {"core", "cache", "node", "cross-node"};
    enum pairing pairing = PAIR_CORE;
    while (!sl_word_is(sl_word_of(pair), names[pairing])) {
        if (pairing++ == PAIR_CROSS_NODE)
            return sl_fail(error, "unknown --pair '%s'; valid: core, cache, node, cross-node",
                           pair);
    }
    GPtrArray *pairs = pool_list();
    GPtrArray *candidates = pool_list();
    list_extend(candidates, *order);
    list_extend(candidates, topology_cpus(topology, false));
    g_autoptr(GHashTable) used = g_hash_table_new(NULL, NULL);
    EACH (struct hwloc_obj, first, *order) {
        /* On a core with one CPU, the two take turns. */
        hwloc_obj_t best = first;
        int best_score = 0;
        EACH (struct hwloc_obj, other, candidates) {
            int score = other == first || g_hash_table_contains(used, other)
                            ? 0
                            : suitability(topology, pairing, first, other);
            best = score > best_score ? other : best;
            best_score = MAX(score, best_score);
        }
        if ((best_score > 0 || pairing == PAIR_CORE) && g_hash_table_add(used, first)) {
            g_hash_table_add(used, best);
            list_extend(pairs, LIST(first, best));
        }
    }
    *order = pairs;
    return pairs->len > 0 || sl_fail(error, "--pair %s: this machine has no two such CPUs", pair);
}

bool place_threads(hwloc_topology_t topology, const char *pin, const char *pair, uint32_t threads,
                   int32_t *cpus, struct sl_error *error)
{
    struct sl_word policy = sl_word_of(pin);
    GPtrArray *order = pool_list();
    if (sl_word_is(policy, "scatter"))
        order = scatter(hwloc_get_root_obj(topology));
    else if (sl_word_is(policy, "cores") || sl_word_is(policy, "compact"))
        order = topology_cpus(topology, sl_word_is(policy, "cores"));
    else if (!sl_word_is(policy, "none") && !listed_order(topology, pin, order, error))
        return false;
    if (pair && order->len == 0)
        return sl_fail(error, "--pair needs pinned threads, so it cannot go with --pin none");
    if (pair && !order_pairs(topology, pair, &order, error))
        return false;
    for (uint32_t thread = 0; thread < threads; thread++)
        cpus[thread] =
            order->len ? (int32_t)((hwloc_obj_t)order->pdata[thread % order->len])->os_index : -1;
    return true;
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
