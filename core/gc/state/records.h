/* What a collected heap writes down of its cycles: statistics, gctrace and the timeline. */
#ifndef CORE_GC_STATE_RECORDS_H
#define CORE_GC_STATE_RECORDS_H

#include "core/gc/state/state.h"

struct sl_outcome {
    uint64_t mark_end_ns;
    uint64_t end_bytes, goal_bytes, stack_bytes, global_bytes, floating_bytes;
    double cpu_fraction; /* sl_record_cycle() fills it in */
};

void sl_record_pause_length(struct sl_gc_stats *stats, uint64_t ns);
/* At the end of a stop, also one that is called off. Returns the time. */
uint64_t sl_record_pause(struct sl_gc_thread *thread, const char *name);
struct sl_moment {
    uint64_t ns, cpu_ns;
};
/* The time, and the calling thread's CPU time. */
struct sl_moment sl_record_moment(struct sl_gc_thread *thread);
void sl_record_marking(struct sl_gc_thread *thread, bool background, struct sl_moment start);
/* In a cycle's last stop. */
void sl_record_cycle(struct sl_gc *gc, struct sl_outcome *outcome);
/* The line of gctrace. After that stop, and before the caller's next safepoint. */
enum { SL_GCTRACE_BYTES = 320 };
void sl_record_format(const struct sl_gc *gc, const struct sl_outcome *outcome,
                      char text[SL_GCTRACE_BYTES]);

/* Track 0 has the phases, and the others are the threads' numbers. `name` is a literal. */
void sl_trace_add(struct sl_gc *gc, const char *name, uint32_t track, uint64_t start_ns,
                  uint64_t end_ns);
void sl_trace_destroy(struct sl_gc *gc);

#endif
