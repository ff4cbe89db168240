/* Growth: from the kernel into a shard's reserve, and from there into its page heap. */
#ifndef CORE_PAGES_GROW_H
#define CORE_PAGES_GROW_H

#include "core/heap/heap.h"

/* All need the gate. The first adds a run of at least `pages`. */
bool sl_grow(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
             uint64_t pages);
/* If the heap ends inside `run`, or just where it begins, grows it past the run's end. */
bool sl_grow_to_cover(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                      struct sl_run run);

/* The page after the last that the shard was given. */
uint64_t sl_grow_frontier(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread);

#endif
