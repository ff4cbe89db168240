#include "harness/report/differences.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/measure/names.h"
#include "variants/catalog/catalog.h"

#include <string.h>

/* A call costs about as much as ten operations, so a part is then under 1% of the time. */
enum { OPERATIONS_FOR_EACH_CALL = 1000 };

/* Where a key has its effect. Locks are taken in both parts, and hardly anywhere else. */
enum { CENTRAL = 1, PAGE_HEAP = 2, ELSEWHERE = 0, HOMES = 4 };

static struct map *keys_of(const struct description *description)
{
    struct map *keys = name_keys(description->configuration ? description->configuration : "");
    if (description->class_table)
        map_add(keys, "class table")->text = description->class_table;
    return keys;
}

/* The part whose selected variant has this parameter, or the key itself. NULL if it is unused. */
static const char *owner_of(const struct map *keys, const char *key)
{
    const char *dot = strrchr(key, '.');
    for (enum sl_part part = 0; dot && part < SL_PARTS; part++) {
        const char *variant = map_text(keys, sl_part_key(part));
        if (variant && strlen(variant) == (size_t)(dot - key) && g_str_has_prefix(key, variant))
            return sl_part_key(part);
    }
    /* A plug-in counts through the variants that are selected. */
    return dot || strcmp(key, "plugin") == 0 ? NULL : key;
}

static struct map *keys_with_defaults(const struct description *description)
{
    struct map *keys = keys_of(description);
    for (enum sl_part part = 0; description->configuration && part < SL_PARTS; part++) {
        const char *variant = map_text(keys, sl_part_key(part));
        struct sl_full_config config;
        char text[SL_CONFIG_TEXT_BYTES];
        if (variant && sl_config_parse_full(pool_format("%s=%s", sl_part_key(part), variant), 0,
                                            &config, NULL)) {
            sl_config_print(&config, text);
            map_add_missing(keys, name_keys(text));
        }
    }
    return keys;
}

const char *configuration_changes(const struct description *old, const struct description *new)
{
    const struct map *before = keys_with_defaults(old);
    const struct map *after = keys_with_defaults(new);
    GString *text = pool_string();
    EACH_ENTRY (key, before) {
        const char *now = map_text(after, key->key);
        if (now && strcmp(key->text, now) != 0 && owner_of(before, key->key) &&
            owner_of(after, key->key))
            string_join(text, "; ",
                        pool_format("%s was %.80s and is %.80s", key->key, key->text, now));
    }
    return text->str;
}

/* An allocator's keys and values, apart by where they have their effect. */
struct signature {
    const char *name;
    const char *texts[HOMES];
};

static struct signature *signature_of(const struct results *results, const char *name)
{
    const struct map *keys = keys_of(results_description(results, name));
    char texts[HOMES][2 * SL_CONFIG_TEXT_BYTES] = {""};
    EACH_ENTRY (key, keys) {
        const char *owner = owner_of(keys, key->key);
        if (!owner)
            continue;
        bool is_pages = strcmp(owner, "page-heap") == 0 || strcmp(owner, "page-cache") == 0;
        size_t home = strcmp(owner, "lock") == 0      ? CENTRAL | PAGE_HEAP
                      : strcmp(owner, "central") == 0 ? CENTRAL
                      : is_pages                      ? PAGE_HEAP
                                                      : ELSEWHERE;
        sl_text_append(texts[home], sizeof *texts, "%s=%s,", key->key, key->text);
    }
    struct signature *signature = POOL_NEW(struct signature, .name = name);
    for (size_t home = 0; home < HOMES; home++)
        signature->texts[home] = pool_text(texts[home]);
    return signature;
}

static size_t differing_parts(const struct signature *first, const struct signature *second)
{
    size_t parts = 0;
    for (size_t home = 0; home < HOMES; home++)
        parts |= strcmp(first->texts[home], second->texts[home]) != 0 ? home : 0;
    return parts;
}

static bool hardly_touched(const struct cell *cell, size_t parts)
{
    if (!cell_has(cell, METRIC_CENTRAL_POPS))
        return false;
    /* These two call nothing but their part, though older results count no such calls. */
    struct sl_word name = {cell->workload, strcspn(cell->workload, ":")};
    if ((parts & CENTRAL && sl_word_is(name, "central")) ||
        (parts & PAGE_HEAP && sl_word_is(name, "page-heap")))
        return false;
    double calls = parts & PAGE_HEAP ? cell_median(cell, METRIC_PAGE_HEAP_CALLS).value : 0;
    if (parts & CENTRAL)
        calls += cell_median(cell, METRIC_CENTRAL_PUSHES).value +
                 cell_median(cell, METRIC_CENTRAL_POPS).value;
    return calls * OPERATIONS_FOR_EACH_CALL < cell_median(cell, METRIC_OPERATIONS).value;
}

static void note_idle_cells(const struct section *section, const struct signature *first,
                            const struct signature *second, GPtrArray *notes)
{
    static const char *const names[HOMES] = {NULL, "central", "page heap",
                                             "central and the page heap"};
    size_t parts = differing_parts(first, second);
    const GPtrArray *cells = map_value(section->allocators, second->name);
    char idle[4096] = "";
    EACH (const struct cell, cell, cells) {
        if (hardly_touched(cell, parts) &&
            hardly_touched(
                results_find(section->results, cell->workload, first->name, cell->threads), parts))
            sl_text_append(idle, sizeof idle, "%s%s at %u", *idle ? ", " : "", cell->workload,
                           cell->threads);
    }
    if (*idle)
        list_add(notes,
                 pool_utf8(pool_format(
                     "%s and %s differ only in the %s, which these cells hardly touched (under 1 "
                     "call in %d "
                     "operations), so their verdicts say nothing about it: %s thread(s)",
                     first->name, second->name, names[parts], OPERATIONS_FOR_EACH_CALL, idle)));
}

GPtrArray *section_notes(const struct section *section)
{
    GPtrArray *notes = map_keys(section->results->notes);
    /*
     * Each allocator is set against the first one before it that differs only in such parts. Of
     * those that agree elsewhere, that is the first, or else the first that differs from it.
     */
    struct map *families = map_new();
    EACH_ENTRY (allocator, section->allocators) {
        const struct signature *own = signature_of(section->results, allocator->key);
        GPtrArray *family = map_list(families, own->texts[ELSEWHERE]);
        guint other = 0;
        while (other < family->len && !differing_parts(family->pdata[other], own))
            other++;
        if (other < family->len)
            note_idle_cells(section, family->pdata[other], own, notes);
        if (family->len == 0 || (family->len == 1 && other == 0))
            list_add(family, own);
    }
    return notes;
}
