/* C++'s new and delete, with the fast paths of malloc and free. */
#include "malloc/preload.h"

#include "malloc/operators.h"

SL_INLINE void *try_new(size_t bytes)
{
    return preload_try_alloc(preload_caches.own, bytes);
}

SL_INLINE void delete_block(void *block)
{
    preload_free(block);
}
