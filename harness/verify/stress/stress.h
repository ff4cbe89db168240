/* A torture run that checks every byte it is given. */
#ifndef HARNESS_VERIFY_STRESS_STRESS_H
#define HARNESS_VERIFY_STRESS_STRESS_H

#include <spanlab/gc.h>

struct stress_options {
    struct sl_heap *heap; /* NULL for the process's malloc */
    struct sl_gc *gc;     /* for stress_collector(); it has check=on */
    uint32_t threads;
    double seconds;
    uint64_t seed;
};

/* Each prints one line and returns, or exits with the fault and the seed. */
void stress_run(const struct stress_options *options);
void stress_collector(const struct stress_options *options);

#endif
