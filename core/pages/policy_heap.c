/* The page-heap contract, from one lock, the ledger and a placement policy. */
#include "core/pages/ledger.h"

#include <spanlab/bits.h>

struct policy_heap {
    /* Constant. */
    const struct sl_page_policy *policy;
    struct sl_meta *meta;
    void *index; /* what it points to is guarded by lock */

    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    /* Written under lock, read without it. */
    sl_counter idle_pages;
    sl_counter released_pages;
    /* Guarded by lock. */
    _Alignas(SL_CACHE_LINE) struct sl_ledger ledger;
};

void *sl_policy_heap_create(const struct sl_page_policy *policy, const struct sl_variant_env *env,
                            struct sl_thread *thread)
{
    struct policy_heap *heap = sl_meta_alloc(env->meta, thread, sizeof *heap + policy->bytes);
    if (!heap)
        return NULL;
    heap->policy = policy;
    heap->meta = env->meta;
    heap->index = heap + 1;
    sl_lock_init(&heap->lock, env->lock);
    return heap;
}

void *sl_policy_heap_index(void *heap)
{
    return ((struct policy_heap *)heap)->index;
}

static void take(struct policy_heap *heap, struct sl_run run, struct sl_grant *grant)
{
    grant->run = run;
    uint64_t idle_pages = sl_ledger_mark_used(&heap->ledger, grant);
    sl_count(&heap->idle_pages, -(int64_t)idle_pages);
    sl_count(&heap->released_pages, -(int64_t)(run.pages - idle_pages));
    heap->policy->taken(heap->index, &heap->ledger, run);
}

static void give(struct policy_heap *heap, struct sl_run run, bool released)
{
    sl_ledger_mark_free(&heap->ledger, run, released);
    sl_count(released ? &heap->released_pages : &heap->idle_pages, (int64_t)run.pages);
    heap->policy->freed(heap->index, &heap->ledger, run);
}

/* Removes the lowest run from `pages`, a mask over the window at `first`, and returns it. */
static struct sl_run next_run(uint64_t first, uint64_t *pages)
{
    uint64_t mask = sl_lowest_run(*pages);
    *pages &= ~mask;
    return (struct sl_run){first + sl_lowest_bit(mask), sl_bit_count(mask)};
}

bool sl_policy_heap_grow(void *self, struct sl_thread *thread, struct sl_run run)
{
    struct policy_heap *heap = self;
    const struct sl_page_policy *policy = heap->policy;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    bool ready =
        sl_ledger_add_regions(&heap->ledger, heap->meta, thread, run, policy->region_bytes) &&
        (!policy->prepare || policy->prepare(heap->index, &heap->ledger, heap->meta, thread, run));
    if (ready)
        give(heap, run, true);
    sl_lock_release(&heap->lock, &hold);
    return ready;
}

bool sl_policy_heap_alloc(void *self, struct sl_thread *thread, uint64_t pages, uint64_t alignment,
                          struct sl_grant *grant)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    uint64_t first = heap->policy->find(heap->index, &heap->ledger, pages + alignment - 1);
    if (first != SL_NO_PAGE)
        take(heap, (struct sl_run){sl_round_up(first, alignment), pages}, grant);
    sl_lock_release(&heap->lock, &hold);
    return first != SL_NO_PAGE;
}

bool sl_policy_heap_claim(void *self, struct sl_thread *thread, struct sl_run run,
                          struct sl_grant *grant)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    bool free = sl_ledger_all_free(&heap->ledger, run);
    if (free)
        take(heap, run, grant);
    sl_lock_release(&heap->lock, &hold);
    return free;
}

void sl_policy_heap_free(void *self, struct sl_thread *thread, struct sl_run run, bool released)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    give(heap, run, released);
    sl_lock_release(&heap->lock, &hold);
}

bool sl_policy_heap_take_window(void *self, struct sl_thread *thread, struct sl_window *window)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    uint64_t page = heap->policy->find(heap->index, &heap->ledger, 1);
    if (page != SL_NO_PAGE) {
        *window = sl_ledger_window(&heap->ledger, page);
        struct sl_grant grant;
        for (uint64_t pages = window->free; pages;)
            take(heap, next_run(window->first, &pages), &grant);
    }
    sl_lock_release(&heap->lock, &hold);
    return page != SL_NO_PAGE;
}

void sl_policy_heap_return_window(void *self, struct sl_thread *thread,
                                  const struct sl_window *window)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    for (uint64_t pages = window->free & ~window->released; pages;)
        give(heap, next_run(window->first, &pages), false);
    for (uint64_t pages = window->released; pages;)
        give(heap, next_run(window->first, &pages), true);
    sl_lock_release(&heap->lock, &hold);
}

bool sl_policy_heap_take_idle(void *self, struct sl_thread *thread, uint64_t most_pages,
                              uint32_t granule, struct sl_run *run)
{
    struct policy_heap *heap = self;
    struct sl_hold hold;
    sl_lock_acquire(&heap->lock, thread, &hold);
    bool found = sl_ledger_find_idle(&heap->ledger, most_pages, granule, run);
    struct sl_grant grant;
    if (found)
        take(heap, *run, &grant);
    sl_lock_release(&heap->lock, &hold);
    return found;
}

struct sl_page_usage sl_policy_heap_usage(const void *self)
{
    const struct policy_heap *heap = self;
    return (struct sl_page_usage){(uint64_t)sl_load(&heap->idle_pages, relaxed),
                                  (uint64_t)sl_load(&heap->released_pages, relaxed)};
}
