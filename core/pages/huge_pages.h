/* Transparent huge pages in arenas that have holes. The notes need the gate, and no lock held. */
#ifndef CORE_PAGES_HUGE_PAGES_H
#define CORE_PAGES_HUGE_PAGES_H

#include "core/heap/cache.h"

bool sl_huge_pages_init(struct sl_heap *heap, struct sl_thread *thread);
void sl_huge_pages_note_released(struct sl_cache *cache, const void *address, size_t bytes);
/* Pages that were released, or never touched, are in use. */
void sl_huge_pages_note_filled(struct sl_cache *cache, struct sl_run run);

#endif
