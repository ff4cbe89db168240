/* What ties a heap to its process: fork handlers, thread exit and the scavenger's thread. */
#ifndef CORE_HEAP_PROCESS_H
#define CORE_HEAP_PROCESS_H

#include "core/heap/heap.h"

/* Completes a heap from sl_heap_build(). This takes libc's locks, and may call malloc. */
bool sl_process_adopt(struct sl_heap *heap, struct sl_error *error);

/* The first step of that, for a heap that will come later. */
void sl_process_watch_forks(void);

/* Holds all other threads outside the heap's slow paths, except with signal-safe=on. */
void sl_process_pause(struct sl_heap *heap);
void sl_process_resume(struct sl_heap *heap);

#endif
