/* What a configuration string decides about a collector. variants/catalog fills it in. */
#ifndef CORE_GC_STATE_CONFIG_H
#define CORE_GC_STATE_CONFIG_H

#include <stdint.h>

enum sl_barrier { SL_BARRIER_HYBRID, SL_BARRIER_INSERTION, SL_BARRIER_DELETION, SL_BARRIER_OFF };
enum sl_sweep_pace { SL_SWEEP_LAZY, SL_SWEEP_EAGER };

struct sl_gc_config {
    uint64_t barrier; /* enum sl_barrier */
    uint64_t sweep;   /* enum sl_sweep_pace */
    uint64_t gogc;
    uint64_t memory_limit_bytes; /* 0 for none */
    uint64_t period_ms;
    uint64_t gctrace;
};

#endif
