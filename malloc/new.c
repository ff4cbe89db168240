/* C++'s new and delete, with the fast paths of malloc and free. */
#include "malloc/preload.h"

#include "malloc/operators.h"

SL_INLINE void *try_new(size_t bytes)
{
    return sl_fast_alloc(&preload_cache->bins, bytes);
}

SL_INLINE void delete_block(void *block)
{
    preload_free(block);
}
