/* The first-level caches: a set for each line of a page, with the least recently used replaced. */
#ifndef HARNESS_VIRTUAL_SIMULATE_COPIES_H
#define HARNESS_VIRTUAL_SIMULATE_COPIES_H

#include "harness/virtual/simulate/timing.h"

enum { HINTS = 2048 };

/* A core's copy of a line. Another core's request ends it at a time that may still lie ahead. */
struct copy {
    uintptr_t number;
    uint64_t until[2];  /* it may be read, and written */
    uint64_t ready;     /* when it arrives */
    uint64_t hot_until; /* until then it counts as fought over */
    uint64_t used;      /* timing.work at its last use */
};

extern struct first_cache {
    uint8_t hints[HINTS]; /* the way in which to look first; only the simulator's speed needs it */
    struct copy sets[PAGE_LINES][MOST_FIRST_WAYS];
} first_caches[MOST_CORES];

struct copy *copy_search(uint32_t core, uintptr_t number);

/* NULL if the core has none. */
SL_INLINE struct copy *copy_find(uint32_t core, uintptr_t number)
{
    struct first_cache *cache = &first_caches[core];
    struct copy *copy = &cache->sets[number % PAGE_LINES][cache->hints[number % HINTS]];
    return SL_LIKELY(copy->number == number) ? copy : copy_search(core, number);
}

/* For a line that copy_find() does not find. The copy cannot be used yet. */
struct copy *copy_make(uint32_t core, uintptr_t number);

#endif
