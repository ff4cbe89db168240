/* What resize.c needs of the slow paths in alloc.c. Both enter the gate. */
#ifndef CORE_HEAP_RESIZE_H
#define CORE_HEAP_RESIZE_H

#include "core/heap/cache.h"

/* As sl_large_resize(). */
bool sl_cache_resize_large(struct sl_cache *cache, struct sl_span *span, size_t bytes);
/* A new block with the contents of this one, which the caller then frees. NULL without memory. */
void *sl_cache_move_large(struct sl_cache *cache, struct sl_span *span, size_t bytes);

#endif
