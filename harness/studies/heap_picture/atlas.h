/* A record of every page of a heap, and snapshots of it. One thread at a time may use it. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_ATLAS_H
#define HARNESS_STUDIES_HEAP_PICTURE_ATLAS_H

#include "harness/studies/heap_picture/survey.h"

struct atlas;

struct atlas *atlas_create(void);
void atlas_destroy(struct atlas *atlas);

/* New pages, as released. False if the heap would then have over MOST_SURVEYED_PAGES. */
bool atlas_grow(struct atlas *atlas, struct sl_run run);
/* The state of those bytes of the pages that are neither counted as live nor as cached. */
void atlas_mark(struct atlas *atlas, struct sl_run run, enum page_state state);
/* Adds so many bytes from this address on, or with a negative sign takes them away. */
void atlas_count(struct atlas *atlas, enum page_state state, uintptr_t address, size_t bytes,
                 int sign);
void atlas_clear_cached(struct atlas *atlas);

/* Counts a step. Returns 0, or if a snapshot is due, the steps that it will stand for. */
uint64_t atlas_step(struct atlas *atlas);
void atlas_snapshot(struct atlas *atlas);
/* Fills in the picture and the states' totals. */
void atlas_finish(struct atlas *atlas, struct survey *survey);

#endif
