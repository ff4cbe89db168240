/* The names of the variants and presets, and configuration strings. Only plug-ins need malloc. */
#ifndef VARIANTS_CATALOG_CATALOG_H
#define VARIANTS_CATALOG_CATALOG_H

#include "core/base/config.h"

#include <spanlab/spanlab.h>

enum { SL_CONFIG_TEXT_BYTES = 4096 };

enum sl_part { SL_PART_CENTRAL, SL_PART_PAGE_HEAP, SL_PART_LOCK, SL_PART_PRESET };

struct sl_entry {
    const char *name;
    const char *summary;
    const void *value; /* a table of operations, or a preset's keys as a string */
};

/* False past the last entry. */
bool sl_catalog_entry(enum sl_part part, size_t index, struct sl_entry *entry);

/* The same, and then those of the configuration's plug-ins. */
bool sl_config_variant(const struct sl_config *config, enum sl_part part, size_t index,
                       struct sl_entry *entry);

bool sl_config_has_key(const char *text, const char *key);
bool sl_config_parse(const char *text, struct sl_config *config, struct sl_error *error);
/* Every key with its value, as a string that parses to the same configuration. */
void sl_config_print(const struct sl_config *config, char text[SL_CONFIG_TEXT_BYTES]);
/* The name and the summary of each key. */
bool sl_config_key(size_t index, struct sl_entry *entry);

/* sl_heap_build(), with the cause of a failure. */
struct sl_heap *sl_catalog_build_heap(const struct sl_config *config, struct sl_error *error);

#endif
