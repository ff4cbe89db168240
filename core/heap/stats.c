/* Statistics, summed from the counters that each cache keeps for itself. */
#include "core/base/os.h"
#include "core/base/text.h"
#include "core/cache/bin.h"
#include "core/heap/cache.h"

#include <inttypes.h>

/* Sums wrap: one cache's balance may be negative, and while threads run so may a total. */
static uint64_t read_counter(const sl_counter *counter)
{
    return (uint64_t)sl_load(counter, relaxed);
}

static uint64_t not_negative(uint64_t sum)
{
    return (int64_t)sum < 0 ? 0 : sum;
}

static void add_cache(struct sl_stats *stats, const struct sl_cache *cache)
{
    uint64_t kept_pages = read_counter(&cache->bins.kept_pages);
    stats->cached_bytes += (read_counter(&cache->pages.cached_pages) + kept_pages) << SL_PAGE_SHIFT;
    stats->large_objects +=
        read_counter(&cache->spans.counts[0].spans) - read_counter(&cache->bins.kept_blocks);
    stats->large_bytes += (read_counter(&cache->spans.large_pages) - kept_pages) << SL_PAGE_SHIFT;
    stats->page_heap_calls += read_counter(&cache->pages.page_heap_calls);
    stats->release_calls += read_counter(&cache->pages.release_calls);
    stats->lock_waits += read_counter(&cache->thread.lock_waits);
    stats->cas_retries += read_counter(&cache->thread.cas_retries);
    for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++)
        stats->counters[index] += read_counter(&cache->thread.counters[index]);
    for (uint32_t size_class = 1; size_class < stats->class_count; size_class++) {
        const struct sl_class_counts *counts = &cache->spans.counts[size_class];
        struct sl_class_stats *row = &stats->classes[size_class];
        /* The top and the bottom may be of different stacks, if the bin is just growing. */
        uint64_t depth = sl_stack_depth(&cache->bins, size_class) +
                         sl_stack_depth(&cache->bins, SL_MAX_CLASSES + size_class);
        depth = depth <= UINT16_MAX ? depth : 0;
        row->cached_objects += depth;
        row->live_objects += read_counter(&counts->objects) - depth;
        row->spans += read_counter(&counts->spans);
        row->central_pushes += read_counter(&counts->pushes);
        row->central_pops += read_counter(&counts->pops);
    }
}

static void add_class(struct sl_stats *stats, struct sl_class_stats *row,
                      const struct sl_class *size_class)
{
    row->object_bytes = size_class->object_bytes;
    row->span_bytes = size_class->pages * SL_PAGE_BYTES;
    row->live_objects = not_negative(row->live_objects);
    row->spans = not_negative(row->spans);
    uint64_t out_bytes = (row->live_objects + row->cached_objects) * row->object_bytes;
    stats->live_bytes += row->live_objects * row->object_bytes;
    stats->cached_bytes += row->cached_objects * row->object_bytes;
    stats->spare_bytes += not_negative(row->spans * row->span_bytes - out_bytes);
    stats->central_pushes += row->central_pushes;
    stats->central_pops += row->central_pops;
}

uint64_t sl_heap_metadata_bytes(const struct sl_heap *heap)
{
    uint64_t pages = sl_load(&heap->pages.mapped_pages, relaxed);
    uint64_t blank_bytes =
        read_counter(&heap->spans.blank_descriptors) * heap->spans.descriptor_bytes;
    /* For each page: its span's address, its class, and two bits in the ledger. */
    return not_negative(read_counter(&heap->pages.meta.used_bytes) - blank_bytes) +
           pages * (sizeof(sl_span_entry) + 1) + pages / 4;
}

void sl_heap_stats(const struct sl_heap *heap, struct sl_stats *stats)
{
    *stats = (struct sl_stats){.class_count = heap->spans.classes.count};
    for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++)
        stats->counter_names[index] = heap->config.counter_names[index];
    SL_EACH_CACHE (record, heap)
        add_cache(stats, record->cache);
    stats->large_objects = not_negative(stats->large_objects);
    stats->live_bytes = stats->large_bytes = not_negative(stats->large_bytes);
    for (uint32_t size_class = 1; size_class < stats->class_count; size_class++)
        add_class(stats, &stats->classes[size_class], &heap->spans.classes.of[size_class]);
    struct sl_page_usage usage = sl_page_tier_usage(&heap->pages);
    stats->idle_bytes = usage.idle_pages << SL_PAGE_SHIFT;
    uint64_t mapped_pages = sl_load(&heap->pages.mapped_pages, relaxed);
    uint64_t pages = sl_max(sl_load(&heap->pages.peak_pages, relaxed), mapped_pages);
    stats->released_bytes = (usage.released_pages + pages - mapped_pages) << SL_PAGE_SHIFT;
    stats->heap_bytes = (pages - sl_load(&heap->pages.borrowed_pages, relaxed)) << SL_PAGE_SHIFT;
    stats->metadata_bytes = sl_heap_metadata_bytes(heap);
}

bool sl_heap_audit(struct sl_heap *heap, struct sl_error *error)
{
    struct sl_stats stats;
    sl_process_pause(heap);
    sl_heap_stats(heap, &stats);
    /* Fast paths still run, so only sums that they cannot change are compared. */
    uint64_t window_bytes = 0;
    uint64_t span_bytes = 0;
    SL_EACH_CACHE (record, heap) {
        window_bytes += read_counter(&record->cache->pages.cached_pages) << SL_PAGE_SHIFT;
        span_bytes += read_counter(&record->cache->spans.large_pages) << SL_PAGE_SHIFT;
    }
    sl_process_resume(heap);

    for (uint32_t size_class = 1; size_class < stats.class_count; size_class++) {
        const struct sl_class_stats *row = &stats.classes[size_class];
        span_bytes += row->spans * row->span_bytes;
        if (row->live_objects > row->spans * heap->spans.classes.of[size_class].objects)
            return sl_fail(error,
                           "%" PRIu64 " objects of %" PRIu64 " bytes are live in %" PRIu64 " spans",
                           row->live_objects, row->object_bytes, row->spans);
    }
    uint64_t free_bytes = stats.idle_bytes + stats.released_bytes;
    if (span_bytes + window_bytes + free_bytes == stats.heap_bytes)
        return true;
    return sl_fail(error,
                   "the heap has %" PRIu64 " bytes, but %" PRIu64 " are in spans, %" PRIu64
                   " in page caches and %" PRIu64 " in the page heap",
                   stats.heap_bytes, span_bytes, window_bytes, free_bytes);
}

void sl_heap_print_stats(const struct sl_heap *heap, int descriptor)
{
    struct sl_stats stats;
    sl_heap_stats(heap, &stats);
    const struct {
        const char *name;
        uint64_t value;
    } totals[] = {
        {"live bytes", stats.live_bytes},           {"cached bytes", stats.cached_bytes},
        {"spare bytes", stats.spare_bytes},         {"idle bytes", stats.idle_bytes},
        {"released bytes", stats.released_bytes},   {"heap bytes", stats.heap_bytes},
        {"metadata bytes", stats.metadata_bytes},   {"large blocks", stats.large_objects},
        {"central pushes", stats.central_pushes},   {"central pops", stats.central_pops},
        {"page-heap calls", stats.page_heap_calls}, {"lock waits", stats.lock_waits},
        {"CAS retries", stats.cas_retries},         {"release calls", stats.release_calls},
    };
    /* One write, so that the reports of several processes do not mix. */
    char text[6144] = "";
    sl_text_append(text, sizeof text, "spanlab heap statistics (central=%s, page-heap=%s)\n",
                   heap->config.central.name, heap->config.page_heap.name);
    for (size_t index = 0; index < SL_COUNT_OF(totals); index++)
        sl_text_append(text, sizeof text, "  %-16s %14" PRIu64 "\n", totals[index].name,
                       totals[index].value);
    for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++) {
        if (stats.counter_names[index])
            sl_text_append(text, sizeof text, "  %-16s %14" PRIu64 "\n", stats.counter_names[index],
                           stats.counters[index]);
    }
    sl_text_append(text, sizeof text, "  %6s %8s %10s %8s %10s %10s\n", "class", "spans", "live",
                   "cached", "pushes", "pops");
    for (uint32_t size_class = 1; size_class < stats.class_count; size_class++) {
        const struct sl_class_stats *row = &stats.classes[size_class];
        if (row->central_pops > 0)
            sl_text_append(text, sizeof text,
                           "  %6" PRIu64 " %8" PRIu64 " %10" PRIu64 " %8" PRIu64 " %10" PRIu64
                           " %10" PRIu64 "\n",
                           row->object_bytes, row->spans, row->live_objects, row->cached_objects,
                           row->central_pushes, row->central_pops);
    }
    sl_os_write(descriptor, text);
}
