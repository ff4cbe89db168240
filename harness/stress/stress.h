/* A torture run that checks every byte it is given. */
#ifndef HARNESS_STRESS_STRESS_H
#define HARNESS_STRESS_STRESS_H

#include <spanlab/spanlab.h>

#include <stdint.h>

struct stress_options {
    struct sl_heap *heap; /* NULL for the process's malloc */
    uint32_t threads;
    double seconds;
    uint64_t seed;
};

/* Prints one line and returns, or exits with the fault and the seed. */
void stress_run(const struct stress_options *options);

#endif
