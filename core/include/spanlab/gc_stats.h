/* What a collected heap reports of itself. The names in brackets are Go's MemStats and GCStats. */
#ifndef SPANLAB_GC_STATS_H
#define SPANLAB_GC_STATS_H

#include <spanlab/export.h>

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SL_GC_RECENT_CYCLES 256
#define SL_GC_PAUSE_BUCKETS 640

struct sl_gc_stats {
    /* Objects count at the size of their class. A 16-byte block of tiny objects counts as one. */
    uint64_t object_bytes;      /* allocated and not yet swept (HeapAlloc) */
    uint64_t objects;           /* (HeapObjects) */
    uint64_t allocated_bytes;   /* ever (TotalAlloc) */
    uint64_t allocated_objects; /* (Mallocs) */
    uint64_t freed_objects;     /* (Frees) */
    uint64_t packed_objects;    /* tiny objects that fitted in a block that was already there */

    /* Pages on their way from one account to another, as when being released, are in neither. */
    uint64_t heap_bytes;     /* the sum of the next three (HeapSys) */
    uint64_t span_bytes;     /* (HeapInuse) */
    uint64_t idle_bytes;     /* free pages that may be resident (HeapIdle - HeapReleased) */
    uint64_t released_bytes; /* (HeapReleased) */
    uint64_t metadata_bytes; /* with mark work, roots and the resident part of shadow stacks */

    uint64_t goal_bytes;         /* UINT64_MAX with gogc=off and no limit (NextGC) */
    uint64_t marked_bytes;       /* by the last cycle */
    uint64_t marked_total_bytes; /* by all cycles */
    uint64_t floating_bytes;     /* with check=on: marked by the last cycle, but unreachable */
    uint64_t cycles;             /* finished (NumGC) */
    uint64_t forced_cycles;      /* on request, or for lack of memory (NumForcedGC) */
    uint64_t last_end_ns;        /* since 1970 (LastGC) */

    uint64_t assist_ns;     /* the CPU time that mutators spent marking */
    uint64_t background_ns; /* and the workers */
    double cpu_fraction;    /* marking and pauses, of all CPU time there was (GCCPUFraction) */

    uint64_t pauses; /* two in most cycles */
    uint64_t pause_total_ns;
    uint64_t longest_pause_ns;
    /* Cycle n, from 1, is at (n - 1) % 256: the sum of its pauses, and its end (PauseNs, PauseEnd).
     */
    uint64_t cycle_pause_ns[SL_GC_RECENT_CYCLES];
    uint64_t cycle_end_ns[SL_GC_RECENT_CYCLES];
    /* Single pauses, in 16 buckets to a doubling. */
    uint64_t pause_counts[SL_GC_PAUSE_BUCKETS];
};

/*
 * The length that this share of the pauses did not exceed, to within 4% (PauseQuantiles). With
 * `earlier`, only the pauses since then count. 0 if there are none.
 */
SL_API uint64_t sl_gc_pause_quantile(const struct sl_gc_stats *stats,
                                     const struct sl_gc_stats *earlier, double share);

#ifdef __cplusplus
}
#endif

#endif
