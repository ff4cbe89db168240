/* What a configuration string decides about a heap. variants/catalog fills it in. */
#ifndef CORE_BASE_CONFIG_H
#define CORE_BASE_CONFIG_H

#include <spanlab/cache.h>
#include <spanlab/central.h>
#include <spanlab/classes.h>
#include <spanlab/huge_pages.h>
#include <spanlab/marker.h>
#include <spanlab/pacer.h>
#include <spanlab/page_heap.h>
#include <spanlab/release.h>
#include <spanlab/steal.h>

/* The parts that a plug-in can supply, in the order of struct sl_plugin. */
enum sl_part {
    SL_PART_CENTRAL,
    SL_PART_PAGE_HEAP,
    SL_PART_LOCK,
    SL_PART_CACHE,
    SL_PART_RELEASE,
    SL_PART_HUGE_PAGES,
    SL_PART_STEAL,
    SL_PART_PACER,
    SL_PART_MARKER,
    SL_PARTS
};

enum sl_arena_layout { SL_ARENA_SPARSE, SL_ARENA_LINEAR };
enum sl_numa_policy { SL_NUMA_OFF, SL_NUMA_LOCAL, SL_NUMA_INTERLEAVE };
enum sl_scavenger_kind { SL_SCAVENGER_INLINE, SL_SCAVENGER_THREAD, SL_SCAVENGER_OFF };
enum sl_last_try { SL_LAST_TRY_UNBOUNDED, SL_LAST_TRY_BOUNDED };
enum sl_release_advice { SL_RELEASE_DONTNEED, SL_RELEASE_FREE };

enum { SL_MOST_PLUGINS = 4, SL_MOST_PATH_BYTES = 800 };

struct sl_loaded_plugin {
    const char *path;
    const struct sl_plugin *variants;
};

/*
 * A configuration is a value, and may be copied. But a lock or an environment that was made from
 * one points into it. Choices, switches and numbers are all uint64_t, so that one table can parse
 * and print them.
 */
struct sl_config {
    struct sl_central_ops central;
    struct sl_page_heap_ops page_heap;
    struct sl_lock_ops lock;
    struct sl_cache_ops cache;
    struct sl_release_ops release;
    struct sl_huge_pages_ops huge_pages;
    struct sl_steal_ops steal;
    struct sl_pacer_ops pacer;
    struct sl_marker_ops marker;
    uint64_t parameters[SL_PARTS][SL_MOST_PARAMETERS];
    struct sl_class_table classes;

    uint64_t arena; /* enum sl_arena_layout */
    uint64_t numa;  /* enum sl_numa_policy */
    uint64_t page_cache;
    uint64_t slow_start;
    uint64_t keep_caches;
    uint64_t large_cache;
    uint64_t stagger;
    uint64_t solo;
    uint64_t plain_frees;
    uint64_t prefetch;
    uint64_t split_bins;
    uint64_t cpu_shards;
    uint64_t last_try; /* enum sl_last_try */
    uint64_t signal_safe;
    uint64_t max_heap_bytes; /* 0 lets the heap choose */

    uint64_t scavenger; /* enum sl_scavenger_kind */
    uint64_t idle_ms;
    uint64_t release_advice; /* enum sl_release_advice */
    uint64_t release_on_grow;
    uint64_t release_in_spans;

    uint64_t check;
    uint64_t stats;

    /* Only the catalog reads these. Unused places are zero. */
    struct sl_loaded_plugin plugins[SL_MOST_PLUGINS];
    char classes_name[sizeof "file:" + SL_MOST_PATH_BYTES];
    const char *counter_names[SL_PLUGIN_COUNTERS]; /* the plug-ins' */
    /* Set by no key: pages of another heap, whose blocks must miss the fast path of free. */
    struct sl_run foreign;
    /* Set by no key: bytes after each span's descriptor, in a heap without explicit free. Else 0.
     */
    size_t span_extra_bytes;
};

/* For a central without a heap, whose spans are bare links: each gets a number of its own. */
static inline uint32_t sl_made_up_use(const struct sl_span_link *span, uint32_t span_objects)
{
    return (uint32_t)((uintptr_t)span / sizeof *span % span_objects);
}

static inline struct sl_variant_env sl_config_env(const struct sl_config *config, enum sl_part part,
                                                  struct sl_meta *meta)
{
    return (struct sl_variant_env){meta, &config->lock, config->parameters[part], 7,
                                   sl_made_up_use};
}

#endif
