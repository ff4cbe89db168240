/* What the heap tier adds to the scavenger's work: the caches of ended threads, metadata, and
 * trims. */
#include "core/heap/cpu_caches.h"
#include "core/heap/gate.h"
#include "core/pages/last_try.h"
#include "core/pages/release.h"

static void begin_chores(struct sl_heap *heap)
{
    if (!heap->chores.shard_to_flush)
        heap->chores.shard_to_flush = sl_newest_shard(&heap->pages);
    if (heap->chores.cpus_to_flush == 0)
        heap->chores.cpus_to_flush = heap->cpu_slots;
    heap->chores.releases_caches = heap->config.scavenger != SL_SCAVENGER_OFF;
}

/*
 * Whether each other thread has been seen outside the gate since the first such call. It waits for
 * nobody, and goes on at its next call.
 */
static bool have_calls_ended(struct sl_cache *cache, struct sl_budget *budget)
{
    struct sl_heap *heap = cache->heap;
    struct sl_chores *chores = &heap->chores;
    /* Sequentially consistent, all: a call that enters after its flag was read finds no spare. */
    sl_fence(seq_cst);
    for (; chores->awaited_visitors < SL_VISITOR_COUNTS; chores->awaited_visitors++) {
        if (sl_load(&heap->visitors[chores->awaited_visitors].count, seq_cst) != 0)
            return false;
        chores->awaited = sl_load(&heap->caches, seq_cst);
    }
    for (; chores->awaited; chores->awaited = chores->awaited->next) {
        const struct sl_cache *other = chores->awaited->cache;
        sl_budget_spend(budget, SL_OBJECT_NS);
        if (!sl_budget_lasts(budget) || (other != cache && sl_load(&other->inside_gate, seq_cst)))
            return false;
    }
    chores->awaited_visitors = 0;
    return true;
}

/* Descriptors stay for the idle pages, since the release policy expects those to be used again. */
static uint64_t spans_to_come(const struct sl_heap *heap, bool is_trim)
{
    return is_trim ? 0
                   : sl_page_tier_usage(&heap->pages).idle_pages / heap->spans.classes.of[1].pages;
}

/* Returns whether any are left. */
static bool do_chores(struct sl_cache *cache, bool is_trim, struct sl_budget *budget)
{
    struct sl_chores *chores = &cache->heap->chores;
    while (chores->shard_to_flush && sl_budget_lasts(budget) &&
           sl_cache_flush_some_kept(chores->shard_to_flush, budget))
        chores->shard_to_flush = chores->shard_to_flush->next;
    while (chores->cpus_to_flush > 0 && sl_budget_lasts(budget) &&
           sl_cpu_cache_flush_idle(cache->heap, (int32_t)chores->cpus_to_flush - 1, budget))
        chores->cpus_to_flush--;
    while (chores->releases_caches && sl_budget_lasts(budget)) {
        if (!(chores->releases_caches = sl_cache_release_idle(cache, budget)))
            sl_metadata_begin(&chores->metadata, &cache->heap->spans,
                              spans_to_come(cache->heap, is_trim),
                              is_trim ? SL_THOROUGH : SL_IN_SLICES);
    }
    sl_metadata_continue(&chores->metadata, &cache->spans, budget);
    if (chores->metadata.step == SL_AWAIT_CALLS && have_calls_ended(cache, budget)) {
        chores->metadata.step = SL_SORT_DESCRIPTORS;
        sl_metadata_continue(&chores->metadata, &cache->spans, budget);
    }
    return chores->shard_to_flush || chores->cpus_to_flush > 0 || chores->releases_caches ||
           chores->metadata.step != SL_METADATA_DONE;
}

void sl_cache_scavenge(struct sl_cache *cache)
{
    struct sl_budget budget;
    enum sl_slice slice = sl_scavenger_begin_slice(&cache->scavenger, &budget);
    if (slice == SL_NO_SLICE)
        return;
    if (slice == SL_SLICE_OF_NEW_PERIOD)
        begin_chores(cache->heap);
    /* Half of the time at most, since the pages are worth far more. */
    struct sl_budget half = {budget.left_ns / 2};
    budget.left_ns -= half.left_ns;
    bool is_behind = do_chores(cache, false, &half);
    budget.left_ns += half.left_ns;
    sl_scavenger_finish_slice(&cache->scavenger, &budget, is_behind);
    sl_scavenger_observe(&cache->scavenger);
}

/* A fork waits at the gate, and every other thread behind it, so a trim leaves it between slices.
 */
static bool may_trim_on(struct sl_cache *cache, struct sl_budget *budget)
{
    if (!sl_budget_lasts(budget)) {
        sl_gate_leave(cache);
        sl_gate_enter(cache);
        budget->left_ns = SL_LONG_SLICE_NS;
    }
    /* A last try has called releases off, and its thread may have stalled. */
    return !sl_is_last_try(&cache->heap->pages);
}

/* What another thread's call or slice holds up is left to the scavenger. */
static void trim_metadata(struct sl_cache *cache, struct sl_budget *budget)
{
    struct sl_heap *heap = cache->heap;
    /* The first round may only finish what the scavenger has begun. */
    for (uint32_t rounds = 0; rounds < 2; rounds++) {
        bool is_behind = false;
        for (bool is_first = true;
             (is_first || (is_behind && !sl_budget_lasts(budget))) && may_trim_on(cache, budget) &&
             sl_scavenger_try_slice(&heap->scavenger);
             is_first = false) {
            heap->chores.releases_caches |= is_first;
            is_behind = do_chores(cache, true, budget);
            sl_scavenger_leave_slice(&heap->scavenger, is_behind);
        }
    }
}

size_t sl_cache_release_all(struct sl_cache *cache)
{
    struct sl_budget budget = {SL_LONG_SLICE_NS};
    struct sl_pass pass = {0};
    size_t bytes = 0;
    sl_cache_flush(cache);
    sl_cache_flush_kept(cache->heap);
    sl_pass_begin(&pass, &cache->heap->spans, SL_PURGE_ALL, true);
    while (!sl_pass_is_over(&pass) && may_trim_on(cache, &budget))
        bytes += sl_pass_continue(&pass, &cache->spans, &budget);
    SL_EACH_PAGE_SHARD (shard, &cache->heap->pages) {
        /* Bounded, since other threads may be freeing as fast as this releases. */
        for (uint64_t due = UINT64_MAX; due > 0 && may_trim_on(cache, &budget);) {
            due = sl_min(due, sl_shard_idle_pages(&cache->heap->pages, shard));
            uint64_t pages = sl_release_idle(&cache->pages, shard, due, &budget);
            bytes += pages << SL_PAGE_SHIFT;
            due = sl_budget_lasts(&budget) ? 0 : due - sl_min(pages, due);
        }
    }
    trim_metadata(cache, &budget);
    return bytes;
}
