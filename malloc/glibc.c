/*
 * The rest of glibc's malloc: statistics and options. Any of these that reached glibc
 * would start its allocator beside this one, or hand it a block that it does not know.
 */
#include "malloc/preload.h"

#include "malloc/mallinfo2.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

static struct sl_stats stats_now(void)
{
    struct sl_stats stats = {0};
    if (sl_malloc_heap())
        sl_heap_stats(sl_malloc_heap(), &stats);
    return stats;
}

/* All large blocks count as part of the one arena, also those that are mappings. */
SL_API struct mallinfo2 mallinfo2(void)
{
    struct sl_stats stats = stats_now();
    size_t free_bytes = stats.cached_bytes + stats.spare_bytes + stats.idle_bytes;
    return (struct mallinfo2){
        .arena = stats.live_bytes + free_bytes,
        .fsmblks = stats.cached_bytes,
        .uordblks = stats.live_bytes,
        .fordblks = free_bytes,
        .keepcost = stats.idle_bytes,
    };
}

/* The fields wrap as glibc's do, so a caller that reads them as unsigned gets up to 4 GiB. */
SL_API struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = mallinfo2();
    return (struct mallinfo){
        .arena = (int)wide.arena,
        .fsmblks = (int)wide.fsmblks,
        .uordblks = (int)wide.uordblks,
        .fordblks = (int)wide.fordblks,
        .keepcost = (int)wide.keepcost,
    };
}

/* Returns 1 for an option that takes effect, and 0 for any other. */
SL_API int mallopt(int option, int value)
{
    struct sl_heap *heap = sl_malloc_heap();
    if (!heap)
        return 0;
    /* As in glibc, a negative size is a huge one. */
    uint64_t pages = (uint64_t)(int64_t)value >> SL_PAGE_SHIFT;
    bool releases = heap->config.scavenger != SL_SCAVENGER_OFF;
    bool maps = option == M_MMAP_THRESHOLD && releases && pages >= SL_FRAME_PAGES;
    if (option == M_TRIM_THRESHOLD && (releases || value < 0)) {
        sl_store(&heap->pages.kept_pages, pages, relaxed);
        sl_store(&heap->pages.is_ceiling_fixed, true, relaxed);
    } else if (maps || (option == M_MMAP_MAX && value == 0)) {
        sl_store(&heap->spans.chosen_mapping_pages, maps ? pages : UINT64_MAX, relaxed);
        sl_store(&heap->pages.sheds, maps && !sl_load(&heap->scavenger.has_thread, relaxed),
                 relaxed);
    } else {
        return option == M_PERTURB && value == 0;
    }
    return 1;
}

SL_API void malloc_stats(void)
{
    if (sl_malloc_heap())
        sl_heap_print_stats(sl_malloc_heap(), 2);
}

static void print_totals(FILE *stream, const struct sl_stats *stats)
{
    uint64_t cached_objects = 0;
    uint64_t spare_objects = 0;
    for (uint64_t index = 1; index < stats->class_count; index++) {
        const struct sl_class_stats *row = &stats->classes[index];
        uint64_t objects = row->spans * (row->span_bytes / row->object_bytes);
        cached_objects += row->cached_objects;
        spare_objects += objects - sl_min(objects, row->live_objects + row->cached_objects);
    }
    uint64_t rest_bytes = stats->spare_bytes + stats->idle_bytes;
    fprintf(stream,
            "<total type=\"fast\" count=\"%" PRIu64 "\" size=\"%" PRIu64 "\"/>\n"
            "<total type=\"rest\" count=\"%" PRIu64 "\" size=\"%" PRIu64 "\"/>\n"
            "<system type=\"current\" size=\"%" PRIu64 "\"/>\n"
            "<system type=\"max\" size=\"%" PRIu64 "\"/>\n"
            "<aspace type=\"total\" size=\"%" PRIu64 "\"/>\n",
            cached_objects, stats->cached_bytes, spare_objects, rest_bytes,
            stats->live_bytes + stats->cached_bytes + rest_bytes, stats->heap_bytes,
            stats->heap_bytes);
}

/* In glibc's format, as one heap. Its `sizes` are the objects in thread caches. */
SL_API int malloc_info(int options, FILE *stream)
{
    if (options != 0) {
        errno = EINVAL;
        return -1;
    }
    struct sl_stats stats = stats_now();
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    fputs("<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n", stream);
    for (uint64_t index = 1; index < stats.class_count; index++) {
        const struct sl_class_stats *row = &stats.classes[index];
        if (row->cached_objects > 0)
            fprintf(stream,
                    "  <size from=\"%" PRIu64 "\" to=\"%" PRIu64 "\" total=\"%" PRIu64
                    "\" count=\"%" PRIu64 "\"/>\n",
                    stats.classes[index - 1].object_bytes + 1, row->object_bytes,
                    row->cached_objects * row->object_bytes, row->cached_objects);
    }
    fputs("</sizes>\n", stream);
    print_totals(stream, &stats);
    fputs("</heap>\n<total type=\"mmap\" count=\"0\" size=\"0\"/>\n", stream);
    print_totals(stream, &stats);
    fputs("</malloc>\n", stream);
    pthread_setcancelstate(cancel_state, NULL);
    return 0;
}
