/* Tables by address. No result may depend on their order, which the loader can change. */
#ifndef HARNESS_VIRTUAL_MACHINE_TABLE_H
#define HARNESS_VIRTUAL_MACHINE_TABLE_H

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <glib.h>
#include <stdlib.h>

enum { RECENT_BITS = 10 };

/* Zero is an empty one. Without `recent`, a fifth of the time of `explore` is in GLib. */
struct table {
    GHashTable *entries;
    size_t count;
    struct recent_entry {
        uintptr_t key;
        void *entry;
    } recent[1 << RECENT_BITS];
};

/* The key's entry, which is zero at first and never moves. */
SL_INLINE void *table_at(struct table *table, uintptr_t key, size_t entry_bytes)
{
    struct recent_entry *recent = &table->recent[hash_place(key, RECENT_BITS)];
    if (SL_LIKELY(recent->key == key && recent->entry))
        return recent->entry;
    if (!table->entries)
        table->entries = g_hash_table_new_full(NULL, NULL, NULL, free);
    *recent = (struct recent_entry){key, g_hash_table_lookup(table->entries, (void *)key)};
    if (!recent->entry)
        table->count += (size_t)g_hash_table_insert(table->entries, (void *)key,
                                                    recent->entry = new_array(1, entry_bytes));
    return recent->entry;
}

/* NULL if the key has none. */
static inline void *table_find(const struct table *table, uintptr_t key)
{
    return table->entries ? g_hash_table_lookup(table->entries, (void *)key) : NULL;
}

static inline void table_clear(struct table *table)
{
    g_clear_pointer(&table->entries, g_hash_table_unref);
    *table = (struct table){0};
}

#endif
