/* The built-in variants and those of plug-ins, and which of them a configuration has selected. */
#include "variants/catalog/catalog.h"

#include "core/base/compiler.h"

#include <spanlab/plugin.h>

#include <string.h>

extern const struct sl_central_ops sl_central_mutex, sl_central_mcentral, sl_central_spanset,
    sl_central_spanset_lockfree, sl_central_stack, sl_central_sharded, sl_central_fullest;
extern const struct sl_page_heap_ops sl_page_heap_freelist, sl_page_heap_treap, sl_page_heap_radix,
    sl_page_heap_bitmap, sl_page_heap_packed;
extern const struct sl_lock_ops sl_lock_futex, sl_lock_spin, sl_lock_ticket, sl_lock_mcs,
    sl_lock_spinbit;
extern const struct sl_cache_ops sl_cache_span, sl_cache_tuned, sl_cache_mcache, sl_cache_per_cpu;
extern const struct sl_release_ops sl_release_period, sl_release_goal, sl_release_decay,
    sl_release_peak;
extern const struct sl_huge_pages_ops sl_huge_pages_off, sl_huge_pages_always, sl_huge_pages_dense;
extern const struct sl_steal_ops sl_steal_none, sl_steal_any, sl_steal_idle;
extern const struct sl_pacer_ops sl_pacer_step, sl_pacer_proportional, sl_pacer_cons_mark;
extern const struct sl_marker_ops sl_marker_depth_first, sl_marker_green_tea;
extern const struct sl_classes_ops sl_classes_go67, sl_classes_go68, sl_classes_tuned;

static const void *const centrals[] = {
    &sl_central_mutex,   &sl_central_spanset,  &sl_central_spanset_lockfree,
#if SL_HAS_PAIR_CAS
    &sl_central_stack,
#endif
    &sl_central_sharded, &sl_central_mcentral, &sl_central_fullest};
static const void *const page_heaps[] = {&sl_page_heap_freelist, &sl_page_heap_treap,
                                         &sl_page_heap_radix, &sl_page_heap_bitmap,
                                         &sl_page_heap_packed};
static const void *const locks[] = {&sl_lock_futex, &sl_lock_spin, &sl_lock_ticket, &sl_lock_mcs,
                                    &sl_lock_spinbit};
static const void *const caches[] = {&sl_cache_span, &sl_cache_tuned, &sl_cache_mcache,
                                     &sl_cache_per_cpu};
static const void *const release_policies[] = {&sl_release_period, &sl_release_goal,
                                               &sl_release_decay, &sl_release_peak};
static const void *const huge_page_policies[] = {&sl_huge_pages_off, &sl_huge_pages_always,
                                                 &sl_huge_pages_dense};
static const void *const steal_policies[] = {&sl_steal_none, &sl_steal_any, &sl_steal_idle};
static const void *const pacers[] = {&sl_pacer_step, &sl_pacer_proportional, &sl_pacer_cons_mark};
static const void *const markers[] = {&sl_marker_depth_first, &sl_marker_green_tea};
static const struct sl_classes_ops *const class_tables[] = {&sl_classes_go67, &sl_classes_go68,
                                                            &sl_classes_tuned};

/* Every table of operations begins with its name and its summary. */
static const struct part {
    const char *key, *noun;
    const void *const *built_in;
    size_t built_in_count;
    size_t bytes;
    size_t parameters_offset;
    size_t config_offset;
    size_t plugin_offset;
} parts[SL_PARTS] = {
#define PART(key, noun, field, list)                                                               \
    {                                                                                              \
        key, noun, list, SL_COUNT_OF(list), sizeof(struct sl_##field##_ops),                       \
            offsetof(struct sl_##field##_ops, parameters), offsetof(struct sl_config, field),      \
            offsetof(struct sl_plugin, list)                                                       \
    }
    [SL_PART_CENTRAL] = PART("central", "central", central, centrals),
    [SL_PART_PAGE_HEAP] = PART("page-heap", "page heap", page_heap, page_heaps),
    [SL_PART_LOCK] = PART("lock", "lock", lock, locks),
    [SL_PART_CACHE] = PART("cache", "cache", cache, caches),
    [SL_PART_RELEASE] = PART("release-policy", "release policy", release, release_policies),
    [SL_PART_HUGE_PAGES] = PART("huge-pages", "huge-page policy", huge_pages, huge_page_policies),
    [SL_PART_STEAL] = PART("steal", "steal policy", steal, steal_policies),
    [SL_PART_PACER] = PART("pacer", "pacer", pacer, pacers),
    [SL_PART_MARKER] = PART("marker", "marker", marker, markers),
};

static const void *pointer_at(const void *structure, size_t offset)
{
    const void *pointer = NULL;
    memcpy(&pointer, (const char *)structure + offset, sizeof pointer);
    return pointer;
}

static struct sl_entry entry_of(enum sl_part part, const void *ops, const struct sl_plugin *plugin)
{
    static const struct sl_parameter none = {0};
    const struct sl_parameter *parameters = pointer_at(ops, parts[part].parameters_offset);
    return (struct sl_entry){pointer_at(ops, 0), pointer_at(ops, sizeof(char *)), ops,
                             parameters ? parameters : &none, plugin};
}

bool sl_config_variant(const struct sl_config *config, enum sl_part part, size_t index,
                       struct sl_entry *entry)
{
    size_t seen = parts[part].built_in_count;
    if (index < seen) {
        *entry = entry_of(part, parts[part].built_in[index], NULL);
        return true;
    }
    for (size_t place = 0; place < SL_MOST_PLUGINS && config->plugins[place].variants; place++) {
        const struct sl_plugin *plugin = config->plugins[place].variants;
        for (size_t slot = 0; slot < SL_PLUGIN_VARIANTS; slot++) {
            const void *ops = pointer_at(plugin, parts[part].plugin_offset + slot * sizeof ops);
            if (ops && seen++ == index) {
                *entry = entry_of(part, ops, plugin);
                return true;
            }
        }
    }
    return false;
}

bool sl_catalog_classes(size_t index, struct sl_entry *entry)
{
    if (index >= SL_COUNT_OF(class_tables))
        return false;
    const struct sl_classes_ops *table = class_tables[index];
    *entry = (struct sl_entry){.name = table->name, .summary = table->summary, .value = table};
    return true;
}

const char *sl_part_key(enum sl_part part)
{
    return parts[part].key;
}

const char *sl_part_noun(enum sl_part part)
{
    return parts[part].noun;
}

struct sl_entry sl_config_selected(const struct sl_config *config, enum sl_part part)
{
    return entry_of(part, (const char *)config + parts[part].config_offset, NULL);
}

void sl_config_select(struct sl_config *config, enum sl_part part, const struct sl_entry *entry)
{
    if (sl_config_selected(config, part).name == entry->name)
        return;
    memcpy((char *)config + parts[part].config_offset, entry->value, parts[part].bytes);
    memset(config->parameters[part], 0, sizeof config->parameters[part]);
    for (size_t index = 0; entry->parameters[index].name; index++)
        sl_config_set_parameter(config, part, index, entry->parameters[index].standard);
}

void sl_config_set_parameter(struct sl_config *config, enum sl_part part, size_t index,
                             uint64_t value)
{
    config->parameters[part][index] = value;
    if (part == SL_PART_LOCK)
        config->lock.values[index] = value;
}
