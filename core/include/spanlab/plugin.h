/*
 * A plug-in is a shared object with variants in it, which `plugin=PATH` loads. It ends with
 *
 *     SL_PLUGIN(.centrals = {&my_central}, .caches = {&my_cache, &my_other_cache});
 *
 * and links against nothing: the sl_ functions come from the program that loads it.
 */
#ifndef SPANLAB_PLUGIN_H
#define SPANLAB_PLUGIN_H

#include <spanlab/bits.h>
#include <spanlab/cache.h>
#include <spanlab/central.h>
#include <spanlab/huge_pages.h>
#include <spanlab/marker.h>
#include <spanlab/pacer.h>
#include <spanlab/page_policy.h>
#include <spanlab/release.h>
#include <spanlab/sanitizers.h>
#include <spanlab/scenario.h>
#include <spanlab/steal.h>

/* It rises whenever a binary would see a change in these headers. Other versions are refused. */
#define SL_PLUGIN_VERSION 5
#define SL_PLUGIN_VARIANTS 8

struct sl_plugin {
    uint32_t version; /* first, in every version */
    /* 1 for ThreadSanitizer, and 2 for virtual cores. Both are blind to a plain build. */
    uint32_t instrumented;
    const struct sl_central_ops *centrals[SL_PLUGIN_VARIANTS];
    const struct sl_page_heap_ops *page_heaps[SL_PLUGIN_VARIANTS];
    const struct sl_lock_ops *locks[SL_PLUGIN_VARIANTS];
    const struct sl_cache_ops *caches[SL_PLUGIN_VARIANTS];
    const struct sl_release_ops *release_policies[SL_PLUGIN_VARIANTS];
    const struct sl_huge_pages_ops *huge_page_policies[SL_PLUGIN_VARIANTS];
    const struct sl_steal_ops *steal_policies[SL_PLUGIN_VARIANTS];
    const struct sl_pacer_ops *pacers[SL_PLUGIN_VARIANTS];
    const struct sl_marker_ops *markers[SL_PLUGIN_VARIANTS];
    /*
     * Names for events of its own, which become metrics. A variant counts event n with
     * sl_count(&thread->counters[n], 1). Plug-ins that are loaded together need different places.
     */
    const char *counters[SL_PLUGIN_COUNTERS];
};

#define SL_PLUGIN(...)                                                                             \
    SL_API const struct sl_plugin sl_plugin = {                                                    \
        .version = SL_PLUGIN_VERSION, .instrumented = SL_TSAN + SL_VIRTUAL, __VA_ARGS__}

#endif
