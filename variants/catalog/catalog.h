/* The names of the variants and presets, and configuration strings. Only plug-ins need malloc. */
#ifndef VARIANTS_CATALOG_CATALOG_H
#define VARIANTS_CATALOG_CATALOG_H

#include "core/base/config.h"
#include "core/gc/state/config.h"

#include <spanlab/spanlab.h>

enum { SL_CONFIG_TEXT_BYTES = 4096 };

/* All that a configuration string decides. */
struct sl_full_config {
    struct sl_config heap;
    struct sl_gc_config gc;
};

/* What runs on a configuration, as a set of these. */
enum sl_use {
    /* One part, with no heap around it. */
    SL_USE_CENTRAL = 1 << SL_PART_CENTRAL,
    SL_USE_PAGE_HEAP = 1 << SL_PART_PAGE_HEAP,
    SL_USE_LOCK = 1 << SL_PART_LOCK,
    /* A heap with explicit free, which is the least that a cache policy runs in. */
    SL_USE_MALLOC = 1 << SL_PART_CACHE,
    SL_USE_COLLECTED = 2 * SL_USE_MALLOC,
    /* A pacer on a scripted heap, and a marker on heaps that `check` makes. */
    SL_USE_PACER = 4 * SL_USE_MALLOC,
    SL_USE_MARKER = 8 * SL_USE_MALLOC,
    SL_USE_STATS = 16 * SL_USE_MALLOC, /* the caller heeds the key `stats` */

    SL_USE_HEAPS = SL_USE_MALLOC | SL_USE_COLLECTED,
    SL_USE_ANY = 2 * SL_USE_STATS - 1,

    /* Beside those: the heap is driven by `check`, or by a scenario, which fix some keys. */
    SL_USE_IN_CHECK = 2 * SL_USE_STATS,
    SL_USE_IN_SCENARIO = 4 * SL_USE_STATS,
};

struct sl_entry {
    const char *name;
    const char *summary;
    const void *value; /* a table of operations, or a preset's keys as a string */
    /* For the variant of a part. */
    const struct sl_parameter *parameters; /* never NULL */
    const struct sl_plugin *plugin;        /* NULL if it is built in */
};

/* Each is false past the last entry. */
bool sl_catalog_preset(size_t index, struct sl_entry *entry);
bool sl_catalog_classes(size_t index, struct sl_entry *entry);
/* The built-in variants of a part, and then those of the configuration's plug-ins. */
bool sl_config_variant(const struct sl_config *config, enum sl_part part, size_t index,
                       struct sl_entry *entry);
/* The name and the summary of each key. */
bool sl_config_key(size_t index, struct sl_entry *entry);

/* The key that selects a part's variant, such as "page-heap", and its name in a sentence. */
const char *sl_part_key(enum sl_part part);
const char *sl_part_noun(enum sl_part part);
struct sl_entry sl_config_selected(const struct sl_config *config, enum sl_part part);
/* Unless the variant is selected already, its parameters get their defaults. */
void sl_config_select(struct sl_config *config, enum sl_part part, const struct sl_entry *entry);
/* For a parameter of the selected variant, and a value in its range. */
void sl_config_set_parameter(struct sl_config *config, enum sl_part part, size_t index,
                             uint64_t value);

bool sl_config_has_key(const char *text, const char *key);
/*
 * It is an error if a word that was typed takes effect in none of `uses`, unless those are 0. The
 * printed form passes with any uses, and only what is appended to it counts as typed.
 */
bool sl_config_parse_full(const char *text, uint32_t uses, struct sl_full_config *config,
                          struct sl_error *error);
/* With no uses, and only the heap's part. */
bool sl_config_parse(const char *text, struct sl_config *config, struct sl_error *error);
/*
 * Every key and parameter with its value, as a string that parses to the same configuration.
 * Plug-ins come last.
 */
void sl_config_print(const struct sl_full_config *config, char text[SL_CONFIG_TEXT_BYTES]);

/* sl_heap_build(), with the cause of a failure. */
struct sl_heap *sl_catalog_build_heap(const struct sl_config *config, struct sl_error *error);

#endif
