/*
 * One real heap, whose calls are watched. A process has one, and it is never taken down. Any thread
 * may make the calls, which take turns under one lock.
 */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_WATCH_H
#define HARNESS_STUDIES_HEAP_PICTURE_WATCH_H

#include "harness/studies/heap_picture/survey.h"

/* After so many calls, or at watch_end(), the survey is filled in and the process exits. */
void watch_begin(const struct sl_config *config, uint64_t most_calls, struct survey *survey);
_Noreturn void watch_end(void);

struct sl_cache *watch_new_cache(void);
void watch_end_cache(struct sl_cache *cache);
/* As realloc(), or with no block as aligned_alloc(). */
void *watch_resize(struct sl_cache *cache, void *block, size_t alignment, size_t bytes);
void watch_free(struct sl_cache *cache, void *block);

#endif
