/* check=on: misuse of the heap aborts the process with a line that names it. */
#ifndef CORE_HEAP_CHECK_H
#define CORE_HEAP_CHECK_H

#include "core/heap/heap.h"

/* The program is about to get this block. */
void sl_check_alloc(const struct sl_heap *heap, void *block);
/* The program must hold this block. `action` is the verb for the message. */
void sl_check_held(struct sl_heap *heap, const void *block, const char *action);
/* The program gives this block up. */
void sl_check_free(struct sl_heap *heap, void *block);

#endif
