/*
 * C++'s new and delete by way of malloc and free, for a program that links a malloc with operators
 * of its own. It is spanlab-operators.so, which goes with glibc's malloc, and a part of the
 * recorder.
 */
#include "malloc/operators.h"

SL_INLINE void *try_new(size_t bytes)
{
    return malloc(bytes);
}

SL_INLINE void delete_block(void *block)
{
    free(block);
}
