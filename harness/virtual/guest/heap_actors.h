/*
 * The threads of the scenarios on a whole heap. The letters of their scripts:
 *
 *   a  allocates a small object          f  frees the thread's oldest block
 *   b  allocates a large block           F  frees all that it has
 *   B  allocates one of 3 MiB            w  frees its oldest as a thread with no cache does
 *   r  makes its newest block longer     l  flushes its cache
 *   N  asks for all of max-heap          d  makes its cache decay
 *   n  gets its first cache              t  trims
 *   x  ends, and starts as a new thread  s  lets a period of the scavenger end
 *
 * Every block is held to be distinct and undamaged, and the cache policy's answers to its contract.
 */
#ifndef HARNESS_VIRTUAL_GUEST_HEAP_ACTORS_H
#define HARNESS_VIRTUAL_GUEST_HEAP_ACTORS_H

#include "core/heap/cache.h"
#include "harness/virtual/explore/scenario.h"

/* For the set-up. Thread n runs on core first_core + n % cores, and has no cache yet. */
struct sl_heap *actors_build_heap(const struct sl_config *config, uint32_t first_core,
                                  uint32_t cores);
struct sl_cache *actors_cache(uint32_t number);
/* Allocates whole spans and `more` objects in thread 0's cache, and gives them out in turn. */
void actors_give_objects(uint32_t threads, uint32_t spans, uint32_t more);

void actors_act(uint32_t number, char call);
/* Frees all, and requires that the heap is empty and its accounts right. */
void actors_judge(void);

#endif
