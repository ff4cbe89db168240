/* Atomics count by their line. Plain data is in too many lines, so it counts by where it is used.
 */
#include "harness/virtual/simulate/limits.h"

#include "harness/virtual/machine/table.h"

#include <stdio.h>
#include <string.h>

struct limit {
    bool atomic;
    uint64_t order; /* of first use, which unlike an address of code is the same in every run */
    uint64_t picoseconds;
    uint64_t votes; /* for `place`, by Boyer and Moore's majority vote, weighted by time */
    struct place place;
};

static struct table limits;
uint64_t lost_time[CAUSES];

void limits_clear(void)
{
    table_clear(&limits);
    memset(lost_time, 0, sizeof lost_time);
}

static void note_sharing(const void *atomic, uint64_t picoseconds)
{
    uintptr_t key =
        atomic ? (uintptr_t)atomic | (SL_CACHE_LINE - 1) : (uintptr_t)machine.fiber->last_call;
    struct limit *limit = table_at(&limits, key, sizeof *limit);
    if (limit->picoseconds == 0)
        *limit = (struct limit){atomic != NULL, .order = limits.count};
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
}

void limits_note(enum cause cause, const void *atomic, uint64_t picoseconds)
{
    if (picoseconds == 0 || machine.fiber->in_background)
        return;
    lost_time[cause] += picoseconds;
    if (cause == CAUSE_SHARING)
        note_sharing(atomic, picoseconds);
}

static int worst_first(const void *first, const void *second)
{
    const struct limit *a = first;
    const struct limit *b = second;
    return (a->picoseconds != b->picoseconds ? a->picoseconds > b->picoseconds
                                             : a->order < b->order)
               ? -1
               : 1;
}

/* Returns whether it is the allocator's. */
static bool describe(const struct limit *limit, char *text, size_t capacity)
{
    static const char *const owners[][2] = {
        {"variants/central/", "a central's"},
        {"core/pages/policy_heap.c", "a page heap's"},
        {"core/gc/", "the collector's"},
    };
    struct source_line line = place_outside_locks(limit->place);
    const char *name = line.name;
    const char *owner = line.in_workload ? "the workload's" : "the";
    for (size_t index = 0; index < SL_COUNT_OF(owners); index++)
        owner = g_str_has_prefix(name, owners[index][0]) ? owners[index][1] : owner;
    snprintf(text, capacity, "%s %s at %s", owner,
             line.in_lock    ? "lock"
             : limit->atomic ? "cache line"
                             : "lines of data",
             name);
    return !line.in_workload;
}

uint64_t limits_name_worst(bool in_allocator, char *text, size_t capacity)
{
    g_autoptr(GList) ranking =
        g_list_sort(limits.count ? g_hash_table_get_values(limits.entries) : NULL, worst_first);
    const GList *worst = ranking;
    while (worst && !describe(worst->data, text, capacity) && in_allocator)
        worst = worst->next;
    uint64_t lost = worst ? ((const struct limit *)worst->data)->picoseconds : 0;
    if (!in_allocator && lost_time[CAUSE_BANDWIDTH] > lost) {
        snprintf(text, capacity, "the memory's bandwidth");
        return lost_time[CAUSE_BANDWIDTH];
    }
    if (!worst)
        *text = '\0';
    return lost;
}
