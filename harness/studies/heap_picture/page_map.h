/* A record of every page of a heap, and snapshots of it. A process has one, which is never taken
 * down. One thread at a time may use it. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_PAGE_MAP_H
#define HARNESS_STUDIES_HEAP_PICTURE_PAGE_MAP_H

#include "harness/studies/heap_picture/history.h"

/* Of pages that the heap had, and has no more. They count in no state. */
#define STATE_UNMAPPED STATES

/* New pages, as released. False if the heap has then ever had over MOST_MAPPED_PAGES. */
bool page_map_grow(struct sl_run run);
/* The state of those bytes of the pages that are neither counted as live nor as cached. */
void page_map_mark(struct sl_run run, enum page_state state);
/* Adds so many bytes from this address on, or with a negative sign takes them away. */
void page_map_count(enum page_state state, uintptr_t address, size_t bytes, int sign);
void page_map_clear_cached(void);

/* Counts a step. Returns 0, or if a snapshot is due, the steps that it will stand for. */
uint64_t page_map_step(void);
void page_map_snapshot(void);
/* Fills in the picture and the states' totals. */
void page_map_finish(struct heap_history *history);

/*
 * Runs the request's workload or recording on one real heap, whose calls take turns under one lock,
 * and keeps the map up to date. Then it fills the history in, and exits.
 */
_Noreturn void trace_heap(const struct sl_config *config, const struct history_request *request,
                          struct heap_history *history);

#endif
