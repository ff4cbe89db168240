/* A map from texts that keeps the order in which its keys came. It lives in the pool. */
#ifndef HARNESS_COMMON_MAP_H
#define HARNESS_COMMON_MAP_H

#include "harness/common/pool.h"

struct entry {
    const char *key;
    size_t place;
    /* A map uses one of these, or none if it is a set. */
    union {
        void *value;
        const char *text;
        size_t count;
    };
};

struct map {
    GPtrArray *entries;
    GHashTable *index;
};

#define EACH_ENTRY(name, map) EACH (struct entry, name, (map)->entries)

struct map *map_new(void);
/* These give NULL if the key is missing or NULL. */
struct entry *map_find(const struct map *map, const char *key);
void *map_value(const struct map *map, const char *key);
const char *map_text(const struct map *map, const char *key);
/* Adds a zeroed entry if the key is missing. */
struct entry *map_add(struct map *map, const char *key);
/* The key's value as a list, which starts empty. */
GPtrArray *map_list(struct map *map, const char *key);
struct map *set_of(const GPtrArray *keys);
GPtrArray *map_keys(const struct map *map);
/* Adds the entries of `more` whose keys are missing. */
void map_add_missing(struct map *map, const struct map *more);

#endif
