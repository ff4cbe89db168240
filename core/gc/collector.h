/* A collected heap as a whole: what the files of this folder offer each other and the catalog. */
#ifndef CORE_GC_COLLECTOR_H
#define CORE_GC_COLLECTOR_H

#include "core/gc/state/span.h"

/* NULL without memory. The configurations need nothing set but by their keys. */
struct sl_gc *sl_gc_build(struct sl_config config, const struct sl_gc_config *gc_config,
                          struct sl_error *error);

/* cycle.c: a cycle's course. The caller is running, and each of these is a safepoint. */

/* A stop for a cycle that is only due may be called off (world.h). */
enum sl_urgency { SL_DUE, SL_OVERDUE, SL_FORCED };
/* A worker leaves the end of marking to others. A waiter cannot go on before it, and so insists. */
enum sl_role { SL_WORKER, SL_ASSISTANT, SL_WAITER };

/* Finishes the sweep and tries to start marking, unless another thread starts a cycle first. */
void sl_cycle_start(struct sl_gc_thread *thread, enum sl_urgency urgency);
/*
 * Marks for about `budget_bytes`, and ends the marking if nothing is left. Returns the bytes, which
 * are 0 if other threads hold all the work.
 */
uint64_t sl_cycle_mark(struct sl_gc_thread *thread, uint64_t budget_bytes, enum sl_role role);
/* Returns when the cycle with this number has been marked and swept. It forces one if need be. */
void sl_cycle_complete(struct sl_gc_thread *thread, uint64_t cycle);
/* Whether marking seems to have run out of work. */
bool sl_cycle_may_end(const struct sl_gc *gc);
/* While marking. Stops the world, and ends the marking unless that finds much more to do. */
void sl_cycle_try_to_end(struct sl_gc_thread *thread, bool insists);

/* pace.c: making an allocating thread start a cycle, mark or sweep. */

/*
 * The thread is about to allocate `coming_bytes` more. It is paced each time it has drawn the
 * collector's pace_bytes and, with sweep=eager, at each new span. A safepoint.
 */
void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes);
/* Only adds what the thread has counted to the collector's figures. Returns heap_bytes. */
uint64_t sl_pace_report(struct sl_gc_thread *thread);

/* goal.c: asking the pacer for the heap goal, the trigger and the deadline of marking. */

/* For a new heap, and in the stop that starts marking. */
void sl_goal_init(struct sl_gc *gc);
void sl_goal_begin(struct sl_gc *gc);
/* In the stop that ends marking. It sets marked_bytes, and restarts heap_bytes from there. */
void sl_goal_end(struct sl_gc *gc, uint64_t traced_bytes, uint64_t stack_bytes);

/* The marking that `bytes` of allocation must pay for, if it is to end in time; or INT64_MAX. */
int64_t sl_goal_work_owed(const struct sl_gc *gc, uint64_t heap_bytes, uint64_t bytes);

/* limit.c: the memory limit. */

/* In the stop that ends marking, before marked_bytes and heap_bytes change. */
void sl_limit_measure(struct sl_gc *gc);
/*
 * Then, and for a new heap: sets ceiling_bytes and most_resident_bytes. Returns the highest goal
 * that the limits allow, or UINT64_MAX.
 */
uint64_t sl_limit_goal(struct sl_gc *gc, uint64_t root_bytes);
/* What the pacer should take heap_bytes to be. At a limit, large objects in the making count. */
uint64_t sl_limit_pressure(const struct sl_gc *gc, uint64_t heap_bytes);
/* Whether a large object would pass the limit now, but not after a cycle. */
bool sl_limit_needs_cycle(const struct sl_gc *gc, uint64_t bytes);

/*
 * sweep_pace.c: how much a thread sweeps beyond the span that it needs. Each of these is a
 * safepoint.
 */

/* Sweeps up to so many spans of this generation. Returns whether none is left. */
bool sl_sweep_some(struct sl_gc_thread *thread, uint64_t most_spans);
/* The most spans that a thread sweeps for allocating so much more than one step of the pacer. */
uint64_t sl_sweep_budget(const struct sl_gc *gc, uint64_t bytes);
/* Keeps the sweep on course to be over when the next cycle starts. */
void sl_sweep_on_course(struct sl_gc_thread *thread, uint64_t heap_bytes);
/* Before a new span: tries to free as many pages, so that the heap need not grow. */
void sl_sweep_for_pages(struct sl_gc_thread *thread, uint64_t pages);

/* spans.c: making and ending the spans of a collected heap. */

/*
 * The caller is BUSY. With all objects free, and in no list. NULL without memory. `pages` is for a
 * large object.
 */
struct sl_span *sl_gc_span_create(struct sl_gc_thread *thread, uint32_t span_class, uint64_t pages,
                                  struct sl_run *dirty);
/* From here on the span counts, and must be in a bin or given back at every safepoint. */
void sl_gc_span_adopt(struct sl_gc_thread *thread, struct sl_span *span);
/* For a span that was just swept. It may be a safepoint, but no cycle can start meanwhile. */
void sl_gc_span_destroy(struct sl_gc_thread *thread, struct sl_span *span);
/* Frees a descriptor's bitmap of pointers, if it has one. */
void sl_gc_drop_bitmap(struct sl_cache *cache, struct sl_gc_span *part);

/*
 * release.c: giving the kernel what a collected heap has no use for: pages, shadow stacks and
 * metadata.
 */

/* The scavenger's work that is due. Returns the milliseconds until there is more. A safepoint. */
uint64_t sl_gc_scavenge(struct sl_gc_thread *thread);
/*
 * The caller is BUSY, and has made pages resident. Past the goal, it will now steal from any shard
 * before it does so again. Past memory-limit, it releases idle pages if it can.
 */
void sl_gc_note_growth(struct sl_gc_thread *thread);
/* With memory-limit: releases the unused metadata that stands in its way. A safepoint. */
void sl_gc_release_metadata_for_limit(struct sl_gc_thread *thread);
/* The caller is BUSY. Empties its own page cache, and those of the blocked threads. */
void sl_gc_flush_page_caches(struct sl_gc_thread *thread);

/* anchors.c: giving an object its anchor (state/anchors.h). The caller is running. */

struct sl_place {
    struct sl_gc_span *span; /* NULL if the pointer is in no place of the heap */
    size_t index;
};

void sl_anchors_init(struct sl_gc *gc);
/* In the stop that starts marking. */
void sl_anchors_begin_cycle(struct sl_anchors *anchors);
/* In the stop that ends it: the records that this cycle has marked even if their objects are dead.
 */
uint64_t sl_anchors_young_bytes(const struct sl_anchors *anchors);
/* For any value. */
struct sl_place sl_place_of(const struct sl_gc *gc, const void *pointer);
/* For an object that the caller keeps alive. NULL and ENOMEM without memory. A safepoint. */
struct sl_anchor *sl_anchor_provide(struct sl_gc_thread *thread, struct sl_place place);

/* finalizers.c: their thread, if there is one, starts again and ends with the workers. */

/* It does not wait for a finalizer, which may need the caller's locks. */
void sl_finalizers_pause(struct sl_gc *gc, bool pauses);
/* This does. No thread of the program uses the heap any more. */
void sl_finalizers_end(struct sl_gc *gc);

/* workers.c: the background threads of a collected heap. */

/* After a failure, sl_workers_stop() is still needed. */
bool sl_workers_start(struct sl_gc *gc, struct sl_error *error);
void sl_workers_stop(struct sl_gc *gc);

#endif
