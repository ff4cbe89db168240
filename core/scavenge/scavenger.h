/* Giving memory back to the kernel. All of these need the gate. scavenger.c has the policy. */
#ifndef CORE_SCAVENGE_SCAVENGER_H
#define CORE_SCAVENGE_SCAVENGER_H

#include "core/heap/cache.h"

/* A cache has a new thread. */
void sl_scavenger_enrol(struct sl_cache *cache);
/* Reads the clock, and says whether there is anything to do. This one needs no gate. */
bool sl_scavenger_is_due(struct sl_cache *cache);
/* The same, and does what is due. It may flush the cache. */
void sl_scavenger_look(struct sl_cache *cache);

/* After a refill in a watched cache: lets malloc run free, and traps the next free instead. */
void sl_scavenger_spare(struct sl_cache *cache);
/* The trapped free has come. This one needs no gate. */
void sl_scavenger_resume(struct sl_cache *cache);

/* Releases all that can be, at once. Returns the bytes. */
size_t sl_scavenger_trim(struct sl_cache *cache);

/* Pages left or entered a page heap. */
void sl_scavenger_note_taken(struct sl_heap *heap, struct sl_shard *shard);
void sl_scavenger_note_idle(struct sl_cache *cache, struct sl_shard *shard);
/* Objects went from a cache to their spans, or the other way. */
void sl_scavenger_note_freed(struct sl_cache *cache, uint64_t bytes);

static inline void sl_scavenger_note_reused(struct sl_cache *cache, uint64_t bytes)
{
    cache->net_freed_bytes -= bytes < cache->net_freed_bytes ? bytes : cache->net_freed_bytes;
}

#endif
