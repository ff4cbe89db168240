/* A torture run that checks every byte it is given. */
#ifndef HARNESS_VERIFY_STRESS_STRESS_H
#define HARNESS_VERIFY_STRESS_STRESS_H

#include "harness/verify/threads.h"

#include <spanlab/gc.h>

/*
 * Each is a check for isolate(), and prints one line if it passes. Without a heap, the first takes
 * a library as whole_malloc_open() does. The collected heap must have check=on.
 */
void stress_run(struct sl_heap *heap, const char *library, struct team team);
void stress_collector(struct sl_gc *gc, struct team team);

#endif
