/*
 * The allocator that a simulation calls: a heap of spanlab's, or a whole malloc. Each call is
 * followed, so that one which never returns fails the run, even while other threads go on.
 */
#include "harness/virtual/simulate/simulate.h"

#include "harness/virtual/foreign/foreign.h"
#include "harness/workloads/runtime/runtime.h"

#include <errno.h>

static struct sl_heap *heap;
static struct sl_cache *caches[MOST_FIBERS];
static bool is_in_call[MOST_FIBERS];
static uint32_t open_calls;
static uint64_t returns;
static bool is_closing;

static struct sl_cache *own_cache(void)
{
    return caches[machine.fiber->number];
}

static void stop_if_closing(void)
{
    if (is_closing && open_calls == 0)
        machine_stop();
    if (is_closing)
        machine_sleep(&is_closing, 0);
}

SL_INLINE void begin_call(void)
{
    if (SL_UNLIKELY(is_closing))
        stop_if_closing();
    is_in_call[machine.fiber->number] = true;
    open_calls++;
}

SL_INLINE void *end_call(void *result)
{
    is_in_call[machine.fiber->number] = false;
    open_calls--;
    returns++;
    if (SL_UNLIKELY(is_closing))
        stop_if_closing();
    return result;
}

static void *subject_malloc(size_t bytes)
{
    begin_call();
    return end_call(heap ? sl_cache_alloc(own_cache(), bytes) : foreign_calls.malloc(bytes));
}

static void subject_free(void *block)
{
    begin_call();
    heap ? sl_cache_free(own_cache(), block) : foreign_calls.free(block);
    end_call(NULL);
}

static void *subject_realloc(void *block, size_t bytes)
{
    begin_call();
    return end_call(heap ? sl_cache_resize(own_cache(), block, bytes)
                         : foreign_calls.realloc(block, bytes));
}

static void *subject_calloc(size_t count, size_t bytes)
{
    begin_call();
    return end_call(heap ? sl_cache_alloc_zeroed(own_cache(), count, bytes)
                         : foreign_calls.calloc(count, bytes));
}

static int subject_posix_memalign(void **block, size_t alignment, size_t bytes)
{
    begin_call();
    int status = heap ? 0 : foreign_calls.posix_memalign(block, alignment, bytes);
    if (heap && !(*block = sl_cache_alloc_aligned(own_cache(), alignment, bytes)))
        status = ENOMEM;
    end_call(NULL);
    return status;
}

struct calls subject_open(struct sl_heap *optional_heap)
{
    heap = optional_heap;
    if (foreign_calls.malloc) {
        malloc_start();
        foreign_calls = calls_completed(foreign_calls);
        /* In a process the main thread makes the first call, and some mallocs know it by that. */
        subject_free(subject_malloc(1));
    }
    subject_begin_thread();
    return (struct calls){subject_malloc, subject_free, subject_realloc, subject_calloc,
                          subject_posix_memalign};
}

struct sl_cache *subject_begin_thread(void)
{
    struct sl_cache *before = own_cache();
    if (heap)
        caches[machine.fiber->number] = require_object(sl_cache_create(heap));
    return before;
}

void subject_end_thread(struct sl_cache *before)
{
    begin_call();
    thread_end();
    if (heap)
        sl_cache_destroy(own_cache());
    caches[machine.fiber->number] = before;
    end_call(NULL);
}

uint64_t subject_returns(void)
{
    return returns;
}

void subject_close(void)
{
    is_closing = true;
    if (open_calls == 0)
        machine_stop();
}

const struct fiber *subject_caller(void)
{
    for (uint32_t number = 0; number < machine.fiber_count; number++) {
        if (is_in_call[number])
            return &machine.fibers[number];
    }
    return NULL;
}
