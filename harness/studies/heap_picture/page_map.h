/* A record of every page of a heap, and snapshots of it. One thread at a time may use it. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_PAGE_MAP_H
#define HARNESS_STUDIES_HEAP_PICTURE_PAGE_MAP_H

#include "harness/studies/heap_picture/history.h"

struct page_map;

struct page_map *page_map_create(void);
void page_map_destroy(struct page_map *map);

/* New pages, as released. False if the heap would then have over MOST_MAPPED_PAGES. */
bool page_map_grow(struct page_map *map, struct sl_run run);
/* The state of those bytes of the pages that are neither counted as live nor as cached. */
void page_map_mark(struct page_map *map, struct sl_run run, enum page_state state);
/* Adds so many bytes from this address on, or with a negative sign takes them away. */
void page_map_count(struct page_map *map, enum page_state state, uintptr_t address, size_t bytes,
                    int sign);
void page_map_clear_cached(struct page_map *map);

/* Counts a step. Returns 0, or if a snapshot is due, the steps that it will stand for. */
uint64_t page_map_step(struct page_map *map);
void page_map_snapshot(struct page_map *map);
/* Fills in the picture and the states' totals. */
void page_map_finish(struct page_map *map, struct heap_history *history);

#endif
