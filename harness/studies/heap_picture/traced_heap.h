/*
 * One real heap, whose calls are traced. A process has one, and it is never taken down. Any thread
 * may make the calls, which take turns under one lock.
 */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_TRACED_HEAP_H
#define HARNESS_STUDIES_HEAP_PICTURE_TRACED_HEAP_H

#include "harness/studies/heap_picture/history.h"

/* After so many calls, or at traced_end(), the history is filled in and the process exits. */
void traced_begin(const struct sl_config *config, uint64_t most_calls,
                  struct heap_history *history);
_Noreturn void traced_end(void);

struct sl_cache *traced_new_cache(void);
void traced_end_cache(void *cache);
/* As realloc(), or with no block as aligned_alloc(). */
void *traced_resize(struct sl_cache *cache, void *block, size_t alignment, size_t bytes);
void traced_free(struct sl_cache *cache, void *block);

#endif
