#include "core/pages/pages.h"

#include "core/base/compiler.h"
#include "core/pages/last_try.h"
#include "core/pages/release.h"
#include "core/pages/steal.h"

struct request {
    struct sl_page_local *local;
    uint64_t pages;
    uint64_t alignment;
    struct sl_grant *grant;
};

/* The most free pages in a row that it can take to serve the request. */
static uint64_t needed_pages(const struct request *request)
{
    return request->pages + request->alignment - 1;
}

static bool take_free(const struct request *request, struct sl_page_shard *shard)
{
    struct sl_page_local *local = request->local;
    if (!sl_page_heap_call(local)->alloc(shard->page_heap, local->thread, request->pages,
                                         request->alignment, request->grant))
        return false;
    sl_shard_update_least_idle(local->tier, shard);
    return true;
}

static bool take_new(const struct request *request, struct sl_page_shard *shard)
{
    struct sl_page_local *local = request->local;
    /* Another thread may take the new pages first. */
    while (sl_grow(local, shard, needed_pages(request))) {
        if (take_free(request, shard)) {
            sl_release_note_growth(local->tier, shard, request->pages);
            return true;
        }
    }
    return false;
}

/* Another shard's idle pages. Returns the shard that gave the run, or NULL. */
static struct sl_page_shard *steal(const struct request *request)
{
    struct sl_page_local *local = request->local;
    for (uint32_t tries = sl_newest_shard(local->tier)->number; tries > 0; tries--) {
        struct sl_page_shard *victim = sl_steal_idle_pages(local, needed_pages(request));
        if (!victim || take_free(request, victim))
            return victim;
        sl_shard_lacks(victim, needed_pages(request));
    }
    return NULL;
}

/* The thread's own idle pages were all in short holes, so it was granted new memory or none. */
static struct sl_page_shard *trade_for_stolen(const struct request *request, bool has_own)
{
    struct sl_page_local *local = request->local;
    struct sl_grant own = has_own ? *request->grant : (struct sl_grant){0};
    local->out_of_idle_pages = true;
    struct sl_page_shard *victim = steal(request);
    if (victim)
        sl_grant_undo(local->tier, local->shard, local->thread, own);
    else
        *request->grant = own;
    return victim;
}

/* Out of memory: whatever any shard has, on any node, and then the room that their free pages take.
 */
static struct sl_page_shard *take_any(const struct request *request)
{
    struct sl_page_local *local = request->local;
    /* Only once, or two threads could unmap each other's new pages for ever. */
    for (bool may_shrink = true;; may_shrink = false) {
        uint32_t growths = sl_growths(local->tier);
        SL_EACH_PAGE_SHARD (shard, local->tier) {
            if (take_free(request, shard))
                return shard;
        }
        if (may_shrink)
            sl_shrink_all(local, request->pages);
        if (take_new(request, local->shard))
            return local->shard;
        if (!sl_has_grown_since(local->tier, growths))
            return NULL;
    }
}

/* Each step makes the heap bigger than the one before. steal.h has the rule. */
static struct sl_page_shard *find_pages(const struct request *request)
{
    struct sl_page_local *local = request->local;
    bool steals = sl_steal_is_due(local, request->pages);
    struct sl_page_shard *shard = steals ? steal(request) : NULL;
    if (shard)
        return shard;
    bool has_own = sl_page_cache_alloc(local, request->pages, request->alignment, request->grant) ||
                   take_free(request, local->shard);
    bool is_settled = steals || (has_own && request->grant->idle.pages == request->pages) ||
                      sl_newest_shard(local->tier)->number == 1;
    if (!is_settled && (shard = trade_for_stolen(request, has_own)))
        return shard;
    if (has_own)
        return local->shard;
    SL_EACH_PAGE_SHARD (other, local->tier) {
        if (sl_shard_has_spare_addresses(local, other, request->pages) && take_free(request, other))
            return other;
    }
    return take_new(request, local->shard) ? local->shard : take_any(request);
}

struct sl_page_shard *sl_pages_alloc(struct sl_page_local *local, uint64_t pages,
                                     uint64_t alignment, struct sl_grant *grant)
{
    struct sl_page_shard *shard = find_pages(&(struct request){local, pages, alignment, grant});
    if (!shard)
        return NULL;
    sl_release_note_grant(local, shard, grant);
    sl_steal_count_grant(local, shard, grant);
    local->new_pages += pages - grant->idle.pages;
    return shard;
}

bool sl_pages_claim(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                    struct sl_grant *grant)
{
    if (sl_page_cache_overlaps(local, run))
        sl_page_cache_flush(local);
    if (!sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, grant))
        return false;
    sl_shard_update_least_idle(local->tier, shard);
    sl_release_note_grant(local, shard, grant);
    return true;
}

void sl_pages_free(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run)
{
    SL_POISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
    sl_page_heap_call(local)->free(shard->page_heap, local->thread, run, false);
    sl_release_note_free(local, shard);
    sl_shard_lacks(shard, 0);
    local->out_of_idle_pages &= shard != local->shard;
}
