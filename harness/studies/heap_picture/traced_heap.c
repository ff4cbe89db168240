/*
 * The core has no hook for this. The heap gets a page heap that passes each call on and notes its
 * result, which works for any plug-in. Live bytes are counted from the calls, and cached ones are
 * read from the caches at each snapshot.
 */
#include "core/cache/bin.h"
#include "core/heap/cache.h"
#include "core/spans/large.h"
#include "harness/recordings/recording.h"
#include "harness/studies/heap_picture/page_map.h"
#include "harness/worker/tasks.h"

#include <unistd.h>

/* The lock guards all of this. */
static struct sl_mutex lock;
static struct sl_page_heap_ops real;
static struct sl_heap *heap;
static struct heap_history *history;
static uint64_t calls_left;
static GHashTable *asked_bytes; /* by the address of each live block */
static int64_t rounding_bytes[SL_MAX_CLASSES];
static double waste_steps;

static pthread_key_t cache_key; /* for the threads of a workload */

static void mark_window(const struct sl_window *window, bool is_free)
{
    for (uint64_t bits = window->free; bits; bits &= bits - 1) {
        bool released = window->released >> sl_lowest_bit(bits) & 1;
        page_map_mark((struct sl_run){window->first + sl_lowest_bit(bits), 1},
                      !is_free   ? STATE_SPARE
                      : released ? STATE_RELEASED
                                 : STATE_IDLE);
    }
}

static bool mark_taken(bool taken, const struct sl_run *run)
{
    if (taken)
        page_map_mark(*run, STATE_SPARE);
    return taken;
}

static void add_pages(struct sl_run run)
{
    if (!page_map_grow(run))
        worker_fail("the heap has grown past the limit of a picture, %d GiB",
                    (int)(MOST_MAPPED_PAGES * SL_PAGE_BYTES >> 30));
}

static bool grow(void *pages, struct sl_thread *thread, struct sl_run run)
{
    bool grown = real.grow(pages, thread, run);
    if (grown)
        add_pages(run);
    return grown;
}

static bool alloc(void *pages, struct sl_thread *thread, uint64_t count, uint64_t alignment,
                  struct sl_grant *grant)
{
    return mark_taken(real.alloc(pages, thread, count, alignment, grant), &grant->run);
}

/* The core claims pages to unmap them, or for a growing block, which count_block() then marks. */
static bool claim(void *pages, struct sl_thread *thread, struct sl_run run, struct sl_grant *grant)
{
    bool taken = real.claim(pages, thread, run, grant);
    if (taken)
        page_map_mark(run, STATE_UNMAPPED);
    return taken;
}

static void free_run(void *pages, struct sl_thread *thread, struct sl_run run, bool released)
{
    real.free(pages, thread, run, released);
    page_map_mark(run, released ? STATE_RELEASED : STATE_IDLE);
}

static bool take_window(void *pages, struct sl_thread *thread, struct sl_window *window)
{
    bool taken = real.take_window(pages, thread, window);
    if (taken)
        mark_window(window, false);
    return taken;
}

static void return_window(void *pages, struct sl_thread *thread, const struct sl_window *window)
{
    real.return_window(pages, thread, window);
    mark_window(window, true);
}

static bool take_idle(void *pages, struct sl_thread *thread, uint64_t most_pages, uint32_t granule,
                      struct sl_run *run)
{
    return mark_taken(real.take_idle(pages, thread, most_pages, granule, run), run);
}

static void build_heap(const struct sl_config *config)
{
    struct sl_config traced = *config;
    struct sl_page_heap_ops *ops = &traced.page_heap;
    real = *ops;
    ops->grow = grow;
    ops->alloc = alloc;
    ops->claim = claim;
    ops->free = free_run;
    ops->take_window = take_window;
    ops->return_window = return_window;
    ops->take_idle = take_idle;
    /* A thread of the heap's own would not take turns. */
    if (traced.scavenger == SL_SCAVENGER_THREAD)
        traced.scavenger = SL_SCAVENGER_INLINE;
    struct sl_error error;
    if (!(heap = sl_catalog_build_heap(&traced, &error)))
        worker_fail("%s", error.message);
}

static void count_cache(const struct sl_cache *cache)
{
    const struct sl_cache_local *bins = &cache->bins;
    for (uint32_t stack = 0; stack < SL_STACKS; stack++) {
        for (uint64_t depth = sl_stack_depth(bins, stack); depth > 0; depth--)
            page_map_count(STATE_CACHED, (uintptr_t)bins->bottom[stack][depth],
                           bins->classes->of[stack % SL_MAX_CLASSES].object_bytes, 1);
    }
    for (size_t list = 0; list < SL_KEPT_LENGTHS; list++) {
        for (const struct sl_span *span = bins->kept[list]; span; span = span->next)
            page_map_count(STATE_CACHED, (uintptr_t)span->start, sl_span_bytes(span), 1);
    }
    const struct sl_window *window = &cache->pages.window;
    for (uint64_t bits = window->free; bits; bits &= bits - 1)
        page_map_count(STATE_CACHED, (window->first + sl_lowest_bit(bits)) << SL_PAGE_SHIFT,
                       SL_PAGE_BYTES, 1);
}

static void count_cached(void)
{
    page_map_clear_cached();
    SL_EACH_CACHE (record, heap)
        count_cache(record->cache);
}

static void add_waste(double steps)
{
    struct sl_stats stats;
    sl_heap_stats(heap, &stats);
    history->class_count = (uint32_t)stats.class_count;
    waste_steps += steps;
    uint64_t kept_pages = 0;
    SL_EACH_CACHE (record, heap)
        kept_pages += (uint64_t)sl_load(&record->cache->bins.kept_pages, relaxed);
    for (uint32_t size_class = 0; size_class < stats.class_count; size_class++) {
        const struct sl_class_stats *row = &stats.classes[size_class];
        struct class_waste *waste = &history->classes[size_class];
        double now[WASTES] = {
            (double)rounding_bytes[size_class],
            (double)(size_class ? row->cached_objects * row->object_bytes
                                : kept_pages * SL_PAGE_BYTES),
            (double)(row->spans * row->span_bytes -
                     (row->live_objects + row->cached_objects) * row->object_bytes)};
        waste->object_bytes = (uint32_t)row->object_bytes;
        for (enum waste kind = 0; kind < WASTES; kind++)
            waste->mean[kind] += (now[kind] - waste->mean[kind]) * steps / waste_steps;
    }
}

static _Noreturn void finish(void)
{
    struct sl_stats stats;
    sl_heap_stats(heap, &stats);
    const uint64_t counted[STATES] = {
        stats.live_bytes, stats.cached_bytes, stats.spare_bytes, stats.idle_bytes,
        sl_page_tier_usage(&heap->pages).released_pages << SL_PAGE_SHIFT};
    for (enum page_state state = 0; state < STATES; state++)
        history->counted[state] = (double)counted[state];
    count_cached();
    page_map_finish(history);
    _exit(0);
}

static void end_call(void)
{
    uint64_t steps = page_map_step();
    if (steps) {
        count_cached();
        page_map_snapshot();
        add_waste((double)steps);
    }
    if (--calls_left == 0)
        finish();
    sl_mutex_release(&lock);
}

static struct sl_cache *traced_new_cache(void)
{
    sl_mutex_acquire(&lock);
    struct sl_cache *cache = sl_cache_create(heap);
    if (!cache)
        worker_fail("a thread got no cache");
    sl_mutex_release(&lock);
    return cache;
}

static void traced_end_cache(void *cache)
{
    sl_mutex_acquire(&lock);
    sl_cache_destroy(cache);
    sl_mutex_release(&lock);
}

/* A large block has all of its span. */
static void count_block(const void *block, int sign)
{
    const struct sl_span *span = sl_span_of(&heap->pages, block);
    size_t bytes = span->size_class ? heap->spans.classes.of[span->size_class].object_bytes
                                    : sl_span_bytes(span);
    struct sl_run run = {sl_page_of(span->start), span->pages};
    bool is_mapping = span->size_class == 0 && sl_large_has(span, SL_IS_MAPPING);
    if (is_mapping)
        add_pages(run);
    if (span->size_class == 0)
        page_map_mark(run, is_mapping && sign < 0 ? STATE_UNMAPPED : STATE_SPARE);
    page_map_count(STATE_LIVE, (uintptr_t)(span->size_class ? block : span->start), bytes, sign);
    rounding_bytes[span->size_class] +=
        sign * (int64_t)(bytes - GPOINTER_TO_SIZE(g_hash_table_lookup(asked_bytes, block)));
    if (sign < 0)
        g_hash_table_remove(asked_bytes, block);
}

/* As realloc(), or with no block as aligned_alloc(). */
static void *traced_resize(struct sl_cache *cache, void *old, size_t alignment, size_t bytes)
{
    sl_mutex_acquire(&lock);
    if (old)
        count_block(old, -1);
    void *address = old             ? sl_cache_resize(cache, old, bytes)
                    : alignment > 1 ? sl_cache_alloc_aligned(cache, alignment, bytes)
                                    : sl_cache_alloc(cache, bytes);
    if (!address)
        worker_fail("the allocator returned NULL for %zu bytes", bytes);
    g_hash_table_insert(asked_bytes, address, GSIZE_TO_POINTER(bytes));
    count_block(address, 1);
    end_call();
    return address;
}

static void traced_free(struct sl_cache *cache, void *block)
{
    if (!block)
        return;
    sl_mutex_acquire(&lock);
    count_block(block, -1);
    sl_cache_free(cache, block);
    end_call();
}

static struct sl_cache *own_cache(void)
{
    struct sl_cache *cache = pthread_getspecific(cache_key);
    if (!cache)
        pthread_setspecific(cache_key, cache = traced_new_cache());
    return cache;
}

static void *workload_realloc(void *block, size_t bytes)
{
    return traced_resize(own_cache(), block, 1, bytes);
}

static void *workload_malloc(size_t bytes)
{
    return workload_realloc(NULL, bytes);
}

static void *workload_calloc(size_t count, size_t bytes)
{
    return memset(workload_malloc(count * bytes), 0, count * bytes);
}

static int workload_posix_memalign(void **block, size_t alignment, size_t bytes)
{
    *block = traced_resize(own_cache(), NULL, alignment, bytes);
    return 0;
}

static void workload_free(void *block)
{
    traced_free(own_cache(), block);
}

/* In the recorded order, from one thread, with a cache for each recorded thread. */
static void replay(const char *path)
{
    struct recording_reader *reader = recording_open(path);
    g_autofree struct sl_cache **caches = NULL;
    g_autofree void **blocks = NULL;
    size_t cache_capacity = 0;
    size_t block_capacity = 0;
    for (struct event event; recording_read(reader, &event);) {
        caches = reserve(caches, &cache_capacity, event.thread, sizeof(struct sl_cache *));
        caches[event.thread] = caches[event.thread] ? caches[event.thread] : traced_new_cache();
        if (event.kind == STEP_THREAD_END) {
            traced_end_cache(caches[event.thread]);
            continue;
        }
        blocks = reserve(blocks, &block_capacity, event.slot, sizeof *blocks);
        void **block = &blocks[event.slot];
        if (event.kind == STEP_FREE)
            traced_free(caches[event.thread], *block);
        else
            *block = traced_resize(
                caches[event.thread], event.kind == STEP_REALLOC ? *block : NULL,
                (size_t)1 << (event.kind == STEP_ALIGNED ? event.alignment_shift : 0), event.bytes);
    }
}

void trace_heap(const struct sl_config *config, const struct history_request *request,
                struct heap_history *result)
{
    asked_bytes = g_hash_table_new(NULL, NULL);
    history = result;
    calls_left = request->most_calls;
    build_heap(config);
    pthread_key_create(&cache_key, traced_end_cache);
    if (request->choice->workload->kind == WORKLOAD_REPLAY)
        replay(request->choice->text);
    else
        run_trial_on(request->choice,
                     (struct calls){workload_malloc, workload_free, workload_realloc,
                                    workload_calloc, workload_posix_memalign});
    sl_mutex_acquire(&lock);
    finish();
}
