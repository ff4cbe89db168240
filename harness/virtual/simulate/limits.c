/* Atomics count by their line. Plain data is in too many lines, so it counts by where it is used.
 */
#include "harness/virtual/simulate/limits.h"

#include "harness/common/basics.h"

#include <stdio.h>
#include <string.h>

enum { BITS = 16, PLACES = 1 << BITS, MOST_PROBES = 32 };

static struct limit {
    uintptr_t key;
    bool atomic;
    uint64_t order; /* of first use, which unlike an address of code is the same in every run */
    uint64_t picoseconds;
    uint64_t votes; /* for `place`, by Boyer and Moore's majority vote, weighted by time */
    struct place place;
} limits[PLACES];
static uint64_t limit_count;
static uint64_t totals[CAUSES];

void limits_clear(void)
{
    memset(limits, 0, sizeof limits);
    memset(totals, 0, sizeof totals);
}

uint64_t limits_total(enum cause cause)
{
    return totals[cause];
}

static void note_sharing(const void *atomic, uint64_t picoseconds)
{
    uintptr_t key =
        atomic ? (uintptr_t)atomic | (SL_CACHE_LINE - 1) : (uintptr_t)machine.fiber->last_call;
    size_t first = hash_place(key, BITS);
    for (size_t probe = 0; probe < MOST_PROBES; probe++) {
        struct limit *limit = &limits[(first + probe) % PLACES];
        if (!limit->key)
            *limit = (struct limit){key, atomic != NULL, .order = limit_count++};
        if (limit->key != key)
            continue;
        limit->picoseconds += picoseconds;
        struct place place = place_of(machine.fiber);
        if (memcmp(&place, &limit->place, sizeof place) == 0) {
            limit->votes += picoseconds;
        } else if (limit->votes >= picoseconds) {
            limit->votes -= picoseconds;
        } else {
            limit->votes = picoseconds - limit->votes;
            limit->place = place;
        }
        return;
    }
}

void limits_note(enum cause cause, const void *atomic, uint64_t picoseconds)
{
    if (picoseconds == 0 || machine.fiber->in_background)
        return;
    totals[cause] += picoseconds;
    if (cause == CAUSE_SHARING)
        note_sharing(atomic, picoseconds);
}

static bool is_worse(const struct limit *one, const struct limit *other)
{
    return one->picoseconds > other->picoseconds ||
           (one->picoseconds == other->picoseconds && one->order < other->order);
}

/* The worst of those that come after `above`, or of all if that is NULL. NULL if none is left. */
static const struct limit *next_worst(const struct limit *above)
{
    const struct limit *worst = NULL;
    for (const struct limit *limit = limits; limit < limits + PLACES; limit++) {
        if (limit->picoseconds > 0 && (!above || is_worse(above, limit)) &&
            (!worst || is_worse(limit, worst)))
            worst = limit;
    }
    return worst;
}

/* Returns whether it is the allocator's. */
static bool describe(const struct limit *limit, char *text, size_t capacity)
{
    static const char *const owners[][2] = {
        {"variants/central/", "a central's"},
        {"core/pages/policy_heap.c", "a page heap's"},
        {"core/gc/", "the collector's"},
        {"harness/workloads/", "the workload's"},
    };
    struct source_line line = place_outside_locks(limit->place);
    const char *name = line.name;
    const char *owner = "the";
    for (size_t index = 0; index < SL_COUNT_OF(owners); index++)
        owner = strncmp(name, owners[index][0], strlen(owners[index][0])) == 0 ? owners[index][1]
                                                                               : owner;
    snprintf(text, capacity, "%s %s at %s", owner,
             line.in_lock    ? "lock"
             : limit->atomic ? "cache line"
                             : "lines of data",
             name);
    return strncmp(name, "harness/", strlen("harness/")) != 0;
}

uint64_t limits_name_worst(char *text, size_t capacity)
{
    const struct limit *worst = next_worst(NULL);
    if (totals[CAUSE_BANDWIDTH] > (worst ? worst->picoseconds : 0)) {
        snprintf(text, capacity, "the memory's bandwidth");
        return totals[CAUSE_BANDWIDTH];
    }
    if (worst)
        describe(worst, text, capacity);
    return worst ? worst->picoseconds : 0;
}

uint64_t limits_name_allocators(char *text, size_t capacity)
{
    const struct limit *limit = next_worst(NULL);
    while (limit && !describe(limit, text, capacity))
        limit = next_worst(limit);
    if (!limit)
        *text = '\0';
    return limit ? limit->picoseconds : 0;
}
