/* The roots: globals and shadow stacks. The caller is running, and nothing here is a safepoint. */
#ifndef CORE_GC_ROOTS_ROOTS_H
#define CORE_GC_ROOTS_ROOTS_H

#include "core/gc/state/state.h"

/* In a stop: makes all globals unscanned, and shades the two roots of the anchors. */
void sl_roots_begin(struct sl_gc_thread *thread);
/* In a stop in which threads have left the list: markers look at all the others again. */
void sl_roots_rewind(struct sl_gc *gc);
/* Scans a part of the roots that nobody has. Returns its bytes, or 0 if there is none to be had. */
uint64_t sl_roots_scan_some(struct sl_gc_thread *thread);
bool sl_roots_are_scanned(const struct sl_gc *gc);
/* The caller's own, unless this cycle has scanned it. */
void sl_roots_scan_own_stack(struct sl_gc_thread *thread);
/* In a stop: all that this cycle has not scanned, or with `again` all. */
void sl_roots_scan_stacks(struct sl_gc_thread *thread, bool again);
/* In a stop: the bytes of all stacks. */
uint64_t sl_roots_stack_bytes(const struct sl_gc *gc);

/* globals.c: the registered globals. The caller is running, and nothing here is a safepoint. */

void sl_globals_init(struct sl_gc *gc);
/* In a stop: makes all unscanned. */
void sl_globals_begin(struct sl_gc *gc);
/* Scans a few that nobody has. Returns their bytes, or 0 if none is left. */
uint64_t sl_globals_scan_some(struct sl_gc_thread *thread);

/* Exact in a stop, and otherwise a hint. */
static inline bool sl_globals_are_scanned(const struct sl_gc *gc)
{
    return !sl_load(&gc->globals.unscanned, relaxed);
}

/* table.c: the ranges of globals, by address. */

/* False without memory. */
bool sl_root_table_add(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread,
                       struct sl_root_range *range);
/* The last that was added at this address, or NULL. */
struct sl_root_range *sl_root_table_remove(struct sl_root_table *table, struct sl_meta *meta,
                                           struct sl_thread *thread, void *const *slots);

/* stacks.c: the memory of a shadow stack. */

/* The collector may use so many slots above a full stack. */
enum { SL_SPARE_SLOTS = 3 };
/* Of nested attaches, so many of the innermost are recorded. */
enum { SL_NESTING_RECORDS = 65536 };

/* Pushes a slot, which may be such a spare one. Returns it, for sl_gc_pop(). */
static inline void **sl_hold_root(struct sl_mutator *mutator, const void *pointer)
{
    *mutator->top = (void *)pointer;
    return mutator->top++;
}

/* NULL without memory. */
void **sl_stack_map(void);
void sl_stack_unmap(void **stack);

/* They follow the slots. */
static inline uint32_t *sl_nesting_records(const struct sl_gc_thread *thread)
{
    return (uint32_t *)(thread->shown.limit + SL_SPARE_SLOTS);
}

/* Gives the kernel the pages well above the top. The caller has made the thread BUSY. */
void sl_stack_shrink(struct sl_gc_thread *thread);
/* Of all mutators' stacks. Any thread may call it. 0 if the kernel does not tell. */
size_t sl_stacks_resident_bytes(struct sl_gc *gc);

#endif
