#include "harness/virtual/simulate/copies.h"

struct first_cache first_caches[MOST_CORES];

static uint64_t way_count(void)
{
    return timing.costs[COST_FIRST_CAPACITY] / FIRST_WAY_BYTES;
}

struct copy *copy_search(uint32_t core, uintptr_t number)
{
    struct first_cache *cache = &first_caches[core];
    struct copy *set = cache->sets[number % PAGE_LINES];
    for (size_t way = 0; way < way_count(); way++) {
        if (set[way].number == number) {
            cache->hints[number % HINTS] = (uint8_t)way;
            return &set[way];
        }
    }
    return NULL;
}

struct copy *copy_make(uint32_t core, uintptr_t number)
{
    struct first_cache *cache = &first_caches[core];
    struct copy *set = cache->sets[number % PAGE_LINES];
    size_t oldest = 0;
    uint64_t least = set->used;
    for (size_t way = 1; way < way_count(); way++) {
        oldest = set[way].used < least ? way : oldest;
        least = set[way].used < least ? set[way].used : least;
    }
    cache->hints[number % HINTS] = (uint8_t)oldest;
    set[oldest] = (struct copy){.number = number};
    return &set[oldest];
}
