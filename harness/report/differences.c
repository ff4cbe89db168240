#include "harness/report/differences.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/report/report.h"
#include "variants/catalog/catalog.h"

#include <stdlib.h>
#include <string.h>

/* A call costs about as much as ten operations, so a part is then under 1% of the time. */
enum { OPERATIONS_FOR_EACH_CALL = 1000 };

enum { CENTRAL = 1, PAGE_HEAP = 2, ELSEWHERE = 4 };

static void add_missing_keys(json_t *keys, const char *configuration)
{
    char *text = must(strdup(configuration));
    for (char *rest = text; rest && *rest;) {
        char *value = strsep(&rest, ",");
        char *key = strsep(&value, "=");
        /* A plug-in counts through the variants that are selected. */
        if (value && strcmp(key, "plugin") != 0 && !json_object_get(keys, key))
            json_object_set_new(keys, key, json_text(value));
    }
    free(text);
}

static void add_defaults(json_t *keys, const char *key, const char *value)
{
    struct sl_full_config config;
    char text[SL_CONFIG_TEXT_BYTES] = "";
    sl_text_append(text, sizeof text, "%s=%s", key, value);
    if (!sl_config_parse_full(text, 0, &config, NULL))
        return;
    sl_config_print(&config, text);
    add_missing_keys(keys, text);
}

static json_t *keys_of(const json_t *allocator)
{
    json_t *keys = must(json_object());
    add_missing_keys(keys, text_at(allocator, "configuration"));
    for (enum sl_part part = 0; json_object_size(keys) > 0 && part < SL_PARTS; part++)
        add_defaults(keys, sl_part_key(part), text_at(keys, sl_part_key(part)));
    if (*text_at(allocator, "class_table"))
        json_object_set(keys, "class table", json_object_get(allocator, "class_table"));
    return keys;
}

/* The part whose selected variant has this parameter, or the key itself. NULL if it is unused. */
static const char *owner_of(const json_t *keys, const char *key)
{
    const char *dot = strrchr(key, '.');
    for (enum sl_part part = 0; dot && part < SL_PARTS; part++) {
        const char *variant = text_at(keys, sl_part_key(part));
        if (strlen(variant) == (size_t)(dot - key) && strncmp(variant, key, strlen(variant)) == 0)
            return sl_part_key(part);
    }
    return dot ? NULL : key;
}

static json_t *key_differences(json_t *const keys[2])
{
    json_t *differences = must(json_object());
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (keys[0], key, value) {
        json_t *other = json_object_get(keys[1], key);
        if (other && !json_equal(value, other) && owner_of(keys[0], key) && owner_of(keys[1], key))
            json_object_set_new(differences, key, json_pack("[OO]", value, other));
    }
    return differences;
}

json_t *configuration_differences(const json_t *first, const json_t *second)
{
    json_t *keys[2] = {keys_of(first), keys_of(second)};
    json_t *differences = key_differences(keys);
    json_decref(keys[0]);
    json_decref(keys[1]);
    return differences;
}

/* The parts in which two allocators differ. Locks are taken in both, and hardly anywhere else. */
static uint32_t differing_parts(json_t *keys, json_t *other_keys)
{
    static const struct {
        const char *key;
        uint32_t parts;
    } homes[] = {{"central", CENTRAL},
                 {"page-heap", PAGE_HEAP},
                 {"page-cache", PAGE_HEAP},
                 {"lock", CENTRAL | PAGE_HEAP}};
    json_t *differences = key_differences((json_t *[]){keys, other_keys});
    uint32_t parts = 0;
    const char *key = NULL;
    json_t *values = NULL;
    json_object_foreach (differences, key, values) {
        const char *owner = owner_of(keys, key);
        size_t home = 0;
        while (home < SL_COUNT_OF(homes) && !(owner && strcmp(homes[home].key, owner) == 0))
            home++;
        parts |= home < SL_COUNT_OF(homes) ? homes[home].parts : ELSEWHERE;
    }
    json_decref(differences);
    return parts;
}

static bool hardly_touched(const json_t *cell, uint32_t parts)
{
    /* These two call nothing but their part, though older results count no such calls. */
    const char *workload = text_at(cell, "workload");
    struct sl_word name = {workload, strcspn(workload, ":")};
    if ((parts & CENTRAL && sl_word_is(name, "central")) ||
        (parts & PAGE_HEAP && sl_word_is(name, "page-heap")) ||
        !json_object_get(json_object_get(cell, "samples"), "central_pops"))
        return false;
    double calls = parts & PAGE_HEAP ? cell_median(cell, "page_heap_calls").value : 0;
    if (parts & CENTRAL)
        calls +=
            cell_median(cell, "central_pushes").value + cell_median(cell, "central_pops").value;
    return calls * OPERATIONS_FOR_EACH_CALL < cell_median(cell, "operations").value;
}

/* Of the cells in which a pair hardly touched what sets it apart. "" if there are none. */
static void list_idle_cells(const json_t *section, const char *first, const char *second,
                            uint32_t parts, char *text, size_t capacity)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell) {
        json_int_t threads = (json_int_t)number_at(cell, "threads");
        const char *workload = text_at(cell, "workload");
        if (strcmp(text_at(cell, "allocator"), first) == 0 && hardly_touched(cell, parts) &&
            hardly_touched(find_cell(section, workload, second, threads), parts))
            sl_text_append(text, capacity, "%s%s at %lld", *text ? ", " : "", workload, threads);
    }
}

json_t *section_notes(const json_t *section)
{
    static const char *const names[] = {NULL, "central", "page heap", "central and the page heap"};
    json_t *notes = must(json_array());
    json_array_extend(notes, json_object_get(section, "notes"));
    json_t *descriptions = json_object_get(section, "allocators");
    json_t *allocators = distinct_values(section, "allocator", NULL);
    json_t *keys = must(json_array());
    for (size_t index = 0; index < json_array_size(allocators); index++)
        json_array_append_new(
            keys, keys_of(json_object_get(descriptions,
                                          json_string_value(json_array_get(allocators, index)))));
    /* Each allocator is set against the first one before it that differs only in such parts. */
    for (size_t later = 1; later < json_array_size(allocators); later++) {
        const char *second = json_string_value(json_array_get(allocators, later));
        for (size_t earlier = 0; earlier < later; earlier++) {
            const char *first = json_string_value(json_array_get(allocators, earlier));
            uint32_t parts =
                differing_parts(json_array_get(keys, earlier), json_array_get(keys, later));
            if (parts == 0 || parts & ELSEWHERE)
                continue;
            char cells[4096] = "";
            list_idle_cells(section, first, second, parts, cells, sizeof cells);
            if (*cells)
                json_array_append_new(
                    notes,
                    json_sprintf("%s and %s differ only in the %s, which these cells hardly "
                                 "touched (under 1 call in %d operations), so their verdicts say "
                                 "nothing about it: %s thread(s)",
                                 first, second, names[parts], OPERATIONS_FOR_EACH_CALL, cells));
            break;
        }
    }
    json_decref(keys);
    json_decref(allocators);
    return notes;
}
