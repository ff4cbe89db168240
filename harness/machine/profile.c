#include "harness/machine/profile.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/document.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/latencies.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *const cost_names[COSTS] = {
    [COST_SAME_CORE] = "same_core",
    [COST_SAME_CACHE] = "same_cache",
    [COST_SAME_NODE] = "same_node",
    [COST_REMOTE] = "remote",
    [COST_NEIGHBOUR] = "neighbour",
    [COST_UPGRADE] = "upgrade",
    [COST_STREAM] = "stream",
    [COST_SHARED_ADD] = "shared_add",
    [COST_ACCESS] = "access",
    [COST_BLOCK] = "block",
    [COST_CALL] = "call",
    [COST_MISPREDICT] = "mispredict",
    [COST_ATOMIC] = "atomic",
    [COST_AFTER_LOAD] = "after_load",
    [COST_AFTER_STORE] = "after_store",
    [COST_PAUSE] = "pause",
    [COST_CLOCK] = "clock",
    [COST_SECOND_CACHE] = "second_cache",
    [COST_LAST_CACHE] = "last_cache",
    [COST_MEMORY] = "memory",
    [COST_REMOTE_MEMORY] = "remote_memory",
    [COST_WALK] = "walk",
    [COST_WALK_GAP] = "walk_gap",
    [COST_FILL_OWN] = "fill_own",
    [COST_FILL] = "fill",
    [COST_FILL_MEMORY] = "fill_memory",
    [COST_GROUP_LINE] = "group_line",
    [COST_NODE_LINE] = "node_line",
    [COST_SYSTEM_CALL] = "system_call",
    [COST_YIELD] = "yield",
    [COST_WAKE] = "wake",
    [COST_RESUME] = "resume",
    [COST_MAP] = "map",
    [COST_DROP] = "drop",
    [COST_SHOOTDOWN] = "shootdown",
    [COST_FAULT] = "fault",
    [COST_HUGE_FAULT] = "huge_fault",
    [COST_THREAD] = "thread",
    [COST_GRACE_PERIOD] = "grace_period",
    [COST_WINDOW] = "window",
    [COST_STORE_WINDOW] = "store_window",
    [COST_LOADS] = "loads",
    [COST_TLB_ENTRIES] = "tlb_entries",
    [COST_FIRST_CAPACITY] = "first_capacity",
    [COST_SECOND_CAPACITY] = "second_capacity",
    [COST_LAST_CAPACITY] = "last_capacity",
    [COST_HUGE_REACH] = "huge_reach",
};

const char *cost_unit(enum cost cost)
{
    return cost < COST_WINDOW ? "ns" : cost < COST_FIRST_CAPACITY ? "count" : "bytes";
}

double cost_value(const json_t *costs, enum cost cost)
{
    return number_at(json_object_get(costs, cost_names[cost]), cost_unit(cost));
}

static double least_of(enum cost cost)
{
    return cost < COST_WINDOW ? 0.001 : cost < COST_FIRST_CAPACITY ? 1 : FIRST_WAY_BYTES;
}

static double most_of(enum cost cost)
{
    static const double limits[COSTS] = {
        [COST_GROUP_LINE] = 1000,
        [COST_NODE_LINE] = 1000,
        [COST_WINDOW] = MOST_WINDOW,
        [COST_STORE_WINDOW] = MOST_WINDOW,
        [COST_LOADS] = MOST_LOADS,
        [COST_TLB_ENTRIES] = MOST_TLB_ENTRIES,
        [COST_FIRST_CAPACITY] = MOST_FIRST_WAYS * FIRST_WAY_BYTES,
        [COST_LAST_CAPACITY] = 1e10,
    };
    return limits[cost] > 0 ? limits[cost] : 1e9;
}

void cost_set(json_t *costs, enum cost cost, double value, const char *source)
{
    value = fmin(fmax(value, least_of(cost)), most_of(cost));
    json_t *number = cost < COST_WINDOW ? json_real(value) : json_integer(llround(value));
    json_object_set_new(costs, cost_names[cost],
                        json_pack("{so so}", cost_unit(cost), number, "source", json_text(source)));
}

static void check_cost(const char *path, const json_t *costs, enum cost cost)
{
    double value = cost_value(costs, cost);
    if (!(value >= least_of(cost) && value <= most_of(cost)))
        die(EXIT_USAGE, "%s: costs.%s.%s must be a number from %g to %g", path, cost_names[cost],
            cost_unit(cost), least_of(cost), most_of(cost));
}

static json_t *load_document(const char *path)
{
    return document_load(path, COSTS_FORMAT, COSTS_VERSION,
                         "a file of costs; `spanlab calibrate` writes one", SHORT_TEXT_MIB);
}

static char *machine_path(const char *name)
{
    char *file = format_text("%s.json", name);
    char *path = require_companion(file);
    free(file);
    return path;
}

static const json_t *default_profile(void)
{
    static json_t *profile;
    if (!profile) {
        char *path = machine_path(DEFAULT_MACHINE);
        profile = load_document(path);
        free(path);
    }
    return profile;
}

void cost_borrow(json_t *costs, enum cost cost)
{
    cost_set(costs, cost, cost_value(json_object_get(default_profile(), "costs"), cost),
             "not measured; taken from " DEFAULT_MACHINE);
}

/* Version 1 made its probes of a pair on the nearest other core that the machine had. */
static enum cost probed_distance(const json_t *costs)
{
    for (enum cost cost = COST_SAME_CACHE; cost <= COST_REMOTE; cost++) {
        if (strcmp(text_at(json_object_get(costs, cost_names[cost]), "source"), "measured") == 0)
            return cost;
    }
    return COST_SAME_CACHE;
}

static void migrate_version_1(const char *path, json_t *profile)
{
    static const enum cost added[] = {
        COST_CALL,           COST_MISPREDICT,     COST_AFTER_LOAD,   COST_AFTER_STORE,
        COST_SECOND_CACHE,   COST_LAST_CACHE,     COST_MEMORY,       COST_REMOTE_MEMORY,
        COST_WALK,           COST_FILL_OWN,       COST_GROUP_LINE,   COST_NODE_LINE,
        COST_DROP,           COST_SHOOTDOWN,      COST_WINDOW,       COST_TLB_ENTRIES,
        COST_WALK_GAP,       COST_HUGE_REACH,     COST_STORE_WINDOW, COST_LAST_CAPACITY,
        COST_FIRST_CAPACITY, COST_SECOND_CAPACITY};
    json_t *costs = object_at(profile, "costs");
    double scatter = number_at(json_object_get(costs, "scatter"), "ns");
    for (enum cost cost = COST_SAME_CORE; cost <= COST_REMOTE; cost++)
        check_cost(path, costs, cost);
    check_cost(path, costs, COST_ATOMIC);
    if (!(scatter >= 0.001 && scatter <= 1e9))
        die(EXIT_USAGE, "%s: costs.scatter.ns must be a number from 0.001 to 1e9", path);
    double transfer = cost_value(costs, probed_distance(costs));
    cost_set(costs, COST_NEIGHBOUR, transfer, "the nearest transfer that was measured");
    cost_set(costs, COST_LOADS, transfer / scatter, "neighbour over scatter");
    cost_set(costs, COST_SHARED_ADD,
             2 * transfer / (0.5 + transfer / 2 / cost_value(costs, COST_ATOMIC)),
             "what gives version 1's lease of half a transfer");
    check_cost(path, costs, COST_ACCESS);
    /* Its access paid for the instructions around it too: four of them came with three blocks. */
    double access = cost_value(costs, COST_ACCESS);
    cost_set(costs, COST_BLOCK, access * 2 / 3, "half of what version 1's access stood for");
    cost_set(costs, COST_ACCESS, access / 2, "the other half of it");
    for (size_t index = 0; index < SL_COUNT_OF(added); index++)
        cost_borrow(costs, added[index]);
    json_object_set(profile, "topology", json_object_get(default_profile(), "topology"));
    json_object_del(profile, "latencies");
}

/* Its access was what remained of the probe's 11 accesses once their 3 blocks were paid for. */
static void migrate_version_2(json_t *profile)
{
    json_t *costs = object_at(profile, "costs");
    cost_set(costs, COST_ACCESS,
             cost_value(costs, COST_ACCESS) + cost_value(costs, COST_BLOCK) * 3 / 11,
             "version 2's access, with its share of the probe's blocks");
    json_object_set_new(profile, "version", json_integer(COSTS_VERSION));
}

json_t *costs_load(const char *path)
{
    json_t *profile = load_document(path);
    if (number_at(profile, "version") == 1)
        migrate_version_1(path, profile);
    for (enum cost cost = 0; cost < COSTS; cost++)
        check_cost(path, json_object_get(profile, "costs"), cost);
    if (number_at(profile, "version") <= 2)
        migrate_version_2(profile);
    if (!*text_at(profile, "topology"))
        die(EXIT_USAGE, "%s: topology must be a synthetic topology of hwloc's, or its XML", path);
    if (json_object_get(profile, "latencies"))
        latencies_check(path, json_object_get(profile, "latencies"));
    return profile;
}

const char *machine_name_at(size_t index)
{
    static const char *const names[] = {DEFAULT_MACHINE, "xeon-8280", "graviton2", "graviton",
                                        "i7-6700hq"};
    return index < SL_COUNT_OF(names) ? names[index] : NULL;
}

json_t *profile_load(const char *name_or_path)
{
    char valid[256] = "";
    for (size_t index = 0; machine_name_at(index); index++) {
        sl_text_append(valid, sizeof valid, "%s, ", machine_name_at(index));
        if (!sl_word_is(sl_word_of(name_or_path), machine_name_at(index)))
            continue;
        char *path = machine_path(machine_name_at(index));
        json_t *profile = costs_load(path);
        free(path);
        return profile;
    }
    if (strcmp(name_or_path, "-") != 0 && access(name_or_path, F_OK) != 0)
        die(EXIT_USAGE, "unknown machine '%s'; valid: %sor a file from `spanlab calibrate`",
            name_or_path, valid);
    return costs_load(name_or_path);
}

const char *profile_cpu(const json_t *profile)
{
    return text_at(json_object_get(json_object_get(profile, "machine"), "hardware"), "cpu");
}
