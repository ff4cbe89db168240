/* Making and ending the spans of a collected heap. */
#include "core/gc/collector.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"
#include "core/pages/huge_pages.h"

#include <spanlab/bits.h>

#include <string.h>

/* A longer bitmap of pointers does not stay with its descriptor. */
enum { MOST_KEPT_BITMAP_BYTES = 2048 };
/* A thread checks the goal and the limit each time it has made this many pages resident. Very many
 * threads check at every page. */
enum { LIMIT_STEP_PAGES = 32 };
/* No stop waits for a span of this length to leave the maps. */
enum { LONG_SPAN_PAGES = 1024 };

void sl_gc_drop_bitmap(struct sl_cache *cache, struct sl_gc_span *part)
{
    if (part->shown.pointers)
        sl_meta_free(&cache->heap->pages.meta, &cache->thread, (void *)part->shown.pointers,
                     part->pointers_bytes);
    part->shown.pointers = NULL;
    part->pointers_bytes = 0;
}

static bool provide_bitmap(struct sl_cache *cache, struct sl_gc_span *part, uint64_t pages)
{
    size_t bytes = (size_t)1 << sl_log2_up(pages * SL_PAGE_BYTES / 64);
    if (part->pointers_bytes >= bytes)
        return true;
    sl_gc_drop_bitmap(cache, part);
    part->shown.pointers = sl_meta_alloc(&cache->heap->pages.meta, &cache->thread, bytes);
    part->pointers_bytes = part->shown.pointers ? bytes : 0;
    return part->shown.pointers != NULL;
}

static void map_pages(const struct sl_gc *gc, const struct sl_span *span, struct sl_span *entry)
{
    /* Release: pairs with sl_arenas_find(), which a marker may call for any page. */
    for (uint64_t page = sl_page_of(span->start), end = page + span->pages; page < end; page++)
        sl_store(sl_arenas_entry(&gc->heap->pages.arenas, page), entry, release);
}

struct sl_span *sl_gc_span_create(struct sl_gc_thread *thread, uint32_t span_class, uint64_t pages,
                                  struct sl_run *dirty)
{
    struct sl_cache *cache = thread->cache;
    const struct sl_class *info = &cache->heap->spans.classes.of[span_class / 2];
    bool large = span_class < 2;
    pages = large ? pages : info->pages;
    struct sl_grant grant;
    struct sl_span *span = sl_span_create_unmapped(&cache->spans, span_class / 2, pages, 1, &grant);
    if (!span)
        return NULL;
    *dirty = grant.idle;
    if (cache->pages.new_pages >=
        (sl_is_oversubscribed(cache->pages.tier) ? 1 : LIMIT_STEP_PAGES)) {
        cache->pages.new_pages = 0;
        sl_gc_note_growth(thread);
    }
    if (large)
        sl_huge_pages_offer(&cache->pages, &grant, 0);
    struct sl_marked_span *part = sl_marked_span_of(span);
    part->has_pointers = span_class % 2 == 0;
    const struct sl_span_store *store = thread->gc->store;
    if ((part->has_pointers && !provide_bitmap(cache, sl_gc_span_of(span), pages)) ||
        (store->make_room && !store->make_room(thread))) {
        sl_span_destroy(&cache->spans, span);
        return NULL;
    }
    struct sl_run run = {sl_page_of(span->start), pages};
    if (sl_load(&cache->heap->pages.released_may_be_dirty, relaxed))
        *dirty = run;
    part->start = span->start;
    part->object_bytes = large ? pages * SL_PAGE_BYTES : info->object_bytes;
    part->bytes = info->objects * part->object_bytes;
    part->reciprocal = info->reciprocal;
    if (part->has_pointers)
        sl_gc_span_of(span)->layout = (struct sl_layout){0};
    part->is_dirty = dirty->pages > 0;
    if (part->is_dirty && !large && thread->gc->config.sweep == SL_SWEEP_EAGER) {
        SL_UNPOISON(span->start, pages * SL_PAGE_BYTES);
        memset(span->start, 0, pages * SL_PAGE_BYTES);
        part->is_dirty = false;
    }
    sl_span_mark_all_free(span, info);
    for (uint32_t word = 0; word * 64 < info->objects; word++)
        sl_store(&part->words[word].marked, sl_load(&span->free[word], relaxed), relaxed);
    SL_POISON(span->start, pages * SL_PAGE_BYTES);
    map_pages(thread->gc, span, span);
    return span;
}

void sl_gc_span_adopt(struct sl_gc_thread *thread, struct sl_span *span)
{
    thread->listed_pages += span->pages;
    sl_span_count(&thread->cache->spans, span, 1);
    if (thread->gc->store->add)
        thread->gc->store->add(thread, span);
}

void sl_gc_span_destroy(struct sl_gc_thread *thread, struct sl_span *span)
{
    bool is_long = span->pages >= LONG_SPAN_PAGES;
    thread->listed_pages -= span->pages;
    sl_span_count(&thread->cache->spans, span, -1);
    if (is_long) {
        sl_fetch_add(&thread->gc->ending_spans, 1, relaxed);
        sl_world_leave(thread);
    }
    map_pages(thread->gc, span, NULL);
    if (sl_gc_span_of(span)->pointers_bytes > MOST_KEPT_BITMAP_BYTES)
        sl_gc_drop_bitmap(thread->cache, sl_gc_span_of(span));
    sl_span_destroy(&thread->cache->spans, span);
    if (is_long) {
        sl_world_return(thread);
        sl_fetch_sub(&thread->gc->ending_spans, 1, relaxed);
    }
}
