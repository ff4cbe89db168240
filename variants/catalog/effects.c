/* Why a key cannot take effect. Each answer ends with what the user can do about it. */
#include "variants/catalog/private.h"

#include <string.h>

static const char *other_use(uint32_t reach)
{
    if (reach == SL_USE_STATS)
        return "only the drop-in and `spanlab stress` print at exit; leave it out, or call "
               "sl_heap_print_stats()";
    if ((reach & ~(uint32_t)(SL_USE_PACER | SL_USE_MARKER)) == SL_USE_COLLECTED)
        return "only a collected heap has that; add a gc- workload or stress's --collected, or "
               "leave it out";
    if (reach == SL_USE_MALLOC)
        return "no collected heap or single part has that; add a malloc workload or progress's "
               "--scope heap, or leave it out";
    return "only another part runs here; leave it out, or choose this part or a whole heap where "
           "the "
           "command has -w, --only, --scenario or --scope";
}

const char *sl_key_obstacle(const struct sl_full_config *config, const char *key, uint32_t reach,
                            uint32_t uses)
{
    static const char checking[] = "check=on turns that off; add check=off, or leave it out";
    static const char fixed[] = "this command sets that key itself; leave it out";
    const struct sl_config *heap = &config->heap;
    /* A plug-in's policy may heed any key. */
    bool is_mcache = strcmp(heap->cache.name, "mcache") == 0;
    bool is_span = strcmp(heap->cache.name, "span") == 0;
    const struct {
        const char *key;
        uint32_t uses;
        bool holds;
        const char *cause;
    } obstacles[] = {
        /* The collector takes locks of its own. */
        {"lock", SL_USE_MALLOC, heap->central.lock_free && heap->page_heap.lock_free,
         "the central and the page heap take no lock; add one that does, such as central=mutex or "
         "page-heap=radix"},
        {"lock", SL_USE_CENTRAL, heap->central.lock_free,
         "the central takes no lock; add one that does, such as central=mutex"},
        {"lock", SL_USE_PAGE_HEAP, heap->page_heap.lock_free,
         "the page heap takes no lock; add one that does, such as page-heap=radix"},
        {"slow-start", SL_USE_MALLOC, is_mcache && !heap->page_cache,
         "cache=mcache ignores it, and there is no page cache; add cache=tuned or page-cache=on"},
        {"large-cache", SL_USE_MALLOC, heap->check, checking},
        {"large-cache", SL_USE_MALLOC, !heap->cache.large_bytes,
         "the cache policy lacks `large_bytes`; add that, or cache=tuned"},
        {"split-bins", SL_USE_MALLOC, heap->check, checking},
        {"split-bins", SL_USE_MALLOC,
         is_mcache || is_span || strcmp(heap->cache.name, "per-cpu") == 0,
         "the cache policy ignores it; add cache=tuned"},
        {"solo", SL_USE_MALLOC, heap->signal_safe,
         "signal-safe=on turns that off; add signal-safe=off, or leave it out"},
        {"solo", SL_USE_MALLOC, heap->scavenger == SL_SCAVENGER_THREAD,
         "the scavenger is a second thread; add scavenger=inline, or leave it out"},
        {"plain-frees", SL_USE_MALLOC, heap->check, checking},
        {"plain-frees", SL_USE_MALLOC, is_mcache,
         "cache=mcache frees no batches of objects; add cache=tuned or cache=span"},
        {"cpu-shards", SL_USE_HEAPS, heap->max_heap_bytes != 0,
         "max-heap turns that off; add max-heap=auto, or leave it out"},
        {"steal", SL_USE_HEAPS, !heap->cpu_shards,
         "each node has one shard; add cpu-shards=on, or leave it out"},
        {"steal", SL_USE_HEAPS, heap->max_heap_bytes != 0,
         "with max-heap each node has one shard; add max-heap=auto, or leave it out"},
        {"release-policy", SL_USE_HEAPS, heap->scavenger == SL_SCAVENGER_OFF,
         "scavenger=off turns that off; add scavenger=inline, or leave it out"},
        {"scavenger", SL_USE_COLLECTED, heap->scavenger == SL_SCAVENGER_THREAD,
         "a collected heap's worker scavenges; add a malloc workload, or leave it out"},
        {"release-in-spans", SL_USE_MALLOC, heap->check, checking},
        {"release-in-spans", SL_USE_MALLOC, heap->scavenger == SL_SCAVENGER_OFF,
         "scavenger=off turns that off; add scavenger=inline, or leave it out"},
        {"gc-period-ms", SL_USE_COLLECTED, config->gc.gogc == SL_GOGC_OFF,
         "with gogc=off no cycle starts by the clock; add gogc=100, or leave it out"},
        {"large-cache", SL_USE_MALLOC, uses & SL_USE_IN_CHECK, fixed},
        {"keep-caches", SL_USE_MALLOC, uses & SL_USE_IN_CHECK, fixed},
        {"idle-ms", SL_USE_MALLOC, uses & SL_USE_IN_CHECK, fixed},
        {"gogc", SL_USE_PACER, uses & SL_USE_IN_CHECK, fixed},
        {"memory-limit", SL_USE_PACER, uses & SL_USE_IN_CHECK, fixed},
        {"gogc", SL_USE_COLLECTED | SL_USE_PACER, uses & SL_USE_IN_SCENARIO, fixed},
        {"gctrace", SL_USE_COLLECTED, uses & SL_USE_IN_SCENARIO, fixed},
    };
    uses &= reach;
    const char *cause = NULL;
    for (size_t index = 0; index < SL_COUNT_OF(obstacles); index++) {
        if (obstacles[index].holds && obstacles[index].uses & uses &&
            strcmp(obstacles[index].key, key) == 0) {
            uses &= ~obstacles[index].uses;
            cause = cause ? cause : obstacles[index].cause;
        }
    }
    return uses ? NULL : cause ? cause : other_use(reach);
}
