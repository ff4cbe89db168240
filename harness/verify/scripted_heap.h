/*
 * A pacer alone, on a heap that follows a script. Allocation and marking flow at steady rates:
 * workers have a quarter of the CPUs, and mutators on the rest assist as far as the deadline asks.
 * There are no stops and no sweep, and marking can use any number of CPUs.
 */
#ifndef HARNESS_VERIFY_SCRIPTED_HEAP_H
#define HARNESS_VERIFY_SCRIPTED_HEAP_H

#include <spanlab/pacer.h>

struct heap_phase {
    uint64_t cycles;
    uint64_t live_bytes; /* all with pointers */
    uint64_t root_bytes;
    /* In a second, on one CPU. */
    uint64_t allocated_bytes, scanned_bytes;
};

/* The caller fills in the first part, and leaves the rest zero. */
struct scripted_heap {
    const struct sl_pacer_ops *pacer;
    void *state;
    const uint64_t *parameters;
    uint64_t gogc;
    uint64_t limit_bytes; /* for the objects, or 0. With gogc=off there must be one */
    uint32_t cpus;

    uint64_t cycles;
    uint64_t marked_bytes;
    struct sl_last_cycle last;
};

/* Runs one cycle, which is then `last`. An answer out of range is clamped, as the core does. */
void scripted_cycle(struct scripted_heap *heap, const struct heap_phase *phase, bool is_forced);

#endif
