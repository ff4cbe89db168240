/* A torture run that checks every byte it is given. */
#ifndef HARNESS_VERIFY_STRESS_STRESS_H
#define HARNESS_VERIFY_STRESS_STRESS_H

#include "harness/verify/threads.h"

#include <spanlab/gc.h>

/*
 * Each prints one line and returns, or exits with the fault and the seed. A NULL heap stands for
 * the process's malloc, and the collected one must have check=on.
 */
void stress_run(struct sl_heap *heap, struct team team);
void stress_collector(struct sl_gc *gc, struct team team);

#endif
