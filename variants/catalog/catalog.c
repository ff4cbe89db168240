/* The presets, and heaps made from configuration strings. */
#include "variants/catalog/catalog.h"

#include "core/base/text.h"
#include "core/heap/heap.h"

/* Without a double-width CAS, the only lock-free central costs each CPU too much memory for `fast`.
 */
#if SL_HAS_PAIR_CAS
#define FAST_CENTRAL "central=stack,"
#define LOCK_FREE_CENTRAL FAST_CENTRAL
#else
#define FAST_CENTRAL "central=mutex,"
#define LOCK_FREE_CENTRAL "central=spanset-lockfree,"
#endif

/* Each preset is a change to `fast`, which must name every key that is not zero. */
#define FAST                                                                                       \
    FAST_CENTRAL                                                                                   \
    "page-heap=bitmap,lock=futex,classes=tuned,cache=tuned,page-cache=on,"                         \
    "slow-start=on,keep-caches=on,large-cache=on,cpu-shards=on,huge-pages=dense,idle-ms=1000,"     \
    "release-policy=period,steal=idle,"                                                            \
    "release-in-spans=on,split-bins=on,solo=on,plain-frees=on,stagger=on,"                         \
    "pacer=step,marker=green-tea,gogc=100,gc-period-ms=120000"
#define GO                                                                                         \
    "classes=go67,cache=mcache,slow-start=off,keep-caches=off,large-cache=off,cpu-shards=off,"     \
    "huge-pages=off,release-policy=goal,release-on-grow=on,release-in-spans=off,split-bins=off,"   \
    "solo=off,"                                                                                    \
    "plain-frees=off,stagger=off,sweep=eager,pacer=proportional,marker=depth-first,"
/* Go's lock up to 1.23. */
#define OLD_GO GO "futex.spins=4,futex.pauses=30,futex.yields=1,"

static const struct {
    const char *name, *summary, *keys;
} presets[] = {
    {"fast", "the default: whatever measures best", FAST},
    {"lockfree", "as fast, but no stalled thread holds up even the last try before NULL",
     LOCK_FREE_CENTRAL "last-try=bounded"},
    {"go1.8", "Go's mutex central and thread cache, free lists, no page cache, linear arena",
     OLD_GO "central=mcentral,page-heap=freelist,page-cache=off,arena=linear,release-policy=period,"
            "release-on-grow=off"},
    {"go1.13", "as go1.8, with the treap, sparse arenas and release on growth",
     OLD_GO "central=mcentral,page-heap=treap,page-cache=off"},
    {"go1.14", "as go1.13, with the radix page heap and the page cache",
     OLD_GO "central=mcentral,page-heap=radix"},
    {"go1.15", "as go1.14, with the spanSet central", OLD_GO "central=spanset,page-heap=radix"},
    {"go1.16", "as go1.15, with the 24-byte class",
     OLD_GO "central=spanset,page-heap=radix,classes=go68"},
    {"go1.26", "as go1.16, with the cons/mark pacer, the spinbit lock and Green Tea",
     GO "central=spanset,page-heap=radix,classes=go68,pacer=cons-mark,lock=spinbit,marker=green-"
        "tea,green-tea.follow=0,green-tea.combine=0"},
};

bool sl_catalog_preset(size_t index, struct sl_entry *entry)
{
    if (index >= SL_COUNT_OF(presets))
        return false;
    *entry = (struct sl_entry){.name = presets[index].name,
                               .summary = presets[index].summary,
                               .value = presets[index].keys};
    return true;
}

struct sl_heap *sl_catalog_build_heap(const struct sl_config *config, struct sl_error *error)
{
    struct sl_heap *heap = sl_heap_build(config);
    if (!heap && config->arena == SL_ARENA_LINEAR)
        sl_fail(error, "cannot reserve the linear arena: lower max-heap, or use arena=sparse");
    else if (!heap)
        sl_fail(error, "no memory for a heap");
    return heap;
}

struct sl_heap *sl_heap_create(const char *configuration, struct sl_error *error)
{
    struct sl_full_config config;
    if (!sl_config_parse_full(configuration, SL_USE_MALLOC, &config, error))
        return NULL;
    struct sl_heap *heap = sl_catalog_build_heap(&config.heap, error);
    if (heap && !sl_process_adopt(heap, error)) {
        sl_heap_destroy(heap);
        return NULL;
    }
    return heap;
}

const char *sl_version(void)
{
    return SPANLAB_VERSION;
}
