/* A small malloc may have only some of the functions, and the C library's cannot take its blocks.
 */
#include "harness/workloads/runtime/runtime.h"

struct calls calls_from(void *(*find)(const char *name))
{
#define FIND(name) AS_FUNCTION(((struct calls *)NULL)->name, find(#name))
    return (struct calls){FIND(malloc), FIND(free), FIND(realloc), FIND(calloc),
                          FIND(posix_memalign)};
}

static void *no_realloc(void *block, size_t bytes)
{
    (void)block, (void)bytes;
    worker_fail("the workload calls realloc, which the allocator lacks");
}

static void *no_calloc(size_t count, size_t bytes)
{
    (void)count, (void)bytes;
    worker_fail("the workload calls calloc, which the allocator lacks");
}

static int no_posix_memalign(void **block, size_t alignment, size_t bytes)
{
    (void)block, (void)alignment, (void)bytes;
    worker_fail("the workload calls posix_memalign, which the allocator lacks");
}

struct calls calls_completed(struct calls calls)
{
    calls.realloc = calls.realloc ? calls.realloc : no_realloc;
    calls.calloc = calls.calloc ? calls.calloc : no_calloc;
    calls.posix_memalign = calls.posix_memalign ? calls.posix_memalign : no_posix_memalign;
    return calls;
}
