#include "harness/common/map.h"

struct map *map_new(void)
{
    GHashTable *index = g_hash_table_new(g_str_hash, g_str_equal);
    return POOL_NEW(struct map, pool_list(), pool_adopt(index, (GDestroyNotify)g_hash_table_unref));
}

struct entry *map_find(const struct map *map, const char *key)
{
    return key ? g_hash_table_lookup(map->index, key) : NULL;
}

void *map_value(const struct map *map, const char *key)
{
    const struct entry *entry = map_find(map, key);
    return entry ? entry->value : NULL;
}

const char *map_text(const struct map *map, const char *key)
{
    return map_value(map, key);
}

struct entry *map_add(struct map *map, const char *key)
{
    struct entry *entry = map_find(map, key);
    if (!entry) {
        entry = POOL_NEW(struct entry, .key = pool_text(key), .place = map->entries->len);
        list_add(map->entries, entry);
        g_hash_table_insert(map->index, (char *)entry->key, entry);
    }
    return entry;
}

GPtrArray *map_list(struct map *map, const char *key)
{
    struct entry *entry = map_add(map, key);
    return entry->value ? entry->value : (entry->value = pool_list());
}

struct map *set_of(const GPtrArray *keys)
{
    struct map *set = map_new();
    EACH (const char, key, keys)
        map_add(set, key);
    return set;
}

GPtrArray *map_keys(const struct map *map)
{
    GPtrArray *keys = pool_list();
    EACH_ENTRY (entry, map)
        list_add(keys, entry->key);
    return keys;
}

void map_add_missing(struct map *map, const struct map *more)
{
    EACH_ENTRY (entry, more) {
        if (!map_find(map, entry->key))
            map_add(map, entry->key)->value = entry->value;
    }
}
