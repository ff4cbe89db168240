/* Apart from the catalog's other files, so that the drop-in malloc need not hold the collector. */
#include "core/base/text.h"
#include "core/gc/collector.h"
#include "variants/catalog/catalog.h"

struct sl_gc *sl_gc_create(const char *configuration, struct sl_error *error)
{
    struct sl_full_config config;
    if (!sl_config_parse_full(configuration, SL_USE_COLLECTED, &config, error))
        return NULL;
    if (config.heap.signal_safe) {
        sl_fail(error,
                "a collected heap cannot have signal-safe=on: its collector stops the world");
        return NULL;
    }
    return sl_gc_build(config.heap, &config.gc, error);
}
