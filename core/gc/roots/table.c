/*
 * The ranges of globals, by address. It is a linear hash table (Litwin, VLDB 1980): each change
 * splits or joins a bucket or two, so none takes long. Its user guards it.
 */
#include "core/gc/roots/roots.h"

#include <spanlab/bits.h>

enum { FAN = SL_ROOT_TABLE_FAN, SEGMENT_BYTES = FAN * sizeof(void *) };

static struct sl_root_range **bucket_at(const struct sl_root_table *table, size_t index)
{
    return &table->segments[index / FAN][index % FAN];
}

/* The bucket from which this one was split off: its number without the highest bit. */
static size_t parent_of(size_t index)
{
    return index ^ (size_t)1 << (63 - sl_leading_zeros(index | 1));
}

static struct sl_root_range **bucket_for(const struct sl_root_table *table, void *const *slots)
{
    uint64_t hash = (uintptr_t)slots * 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15 >> 32;
    size_t index = hash & (((size_t)1 << sl_log2_up(table->buckets)) - 1);
    return bucket_at(table, index < table->buckets ? index : parent_of(index));
}

/* Ranges at one address keep their order, here and in join(). */
static void split(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread)
{
    size_t index = table->buckets;
    if (index / FAN == FAN || (index % FAN == 0 && !(table->segments[index / FAN] = sl_meta_alloc(
                                                         meta, thread, SEGMENT_BYTES))))
        return;
    if (table->buckets++ == 0)
        return;
    struct sl_root_range **bucket = bucket_at(table, index);
    struct sl_root_range **end = bucket;
    for (struct sl_root_range **link = bucket_at(table, parent_of(index)); *link;) {
        struct sl_root_range *range = *link;
        if (bucket_for(table, range->slots) == bucket) {
            *link = range->next_in_bucket;
            *end = range;
            end = &range->next_in_bucket;
        } else {
            link = &range->next_in_bucket;
        }
    }
    *end = NULL;
}

static void join(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread)
{
    size_t index = --table->buckets;
    struct sl_root_range **end = bucket_at(table, parent_of(index));
    while (*end)
        end = &(*end)->next_in_bucket;
    *end = *bucket_at(table, index);
    if (index % FAN == 0)
        sl_meta_free(meta, thread, table->segments[index / FAN], SEGMENT_BYTES);
}

bool sl_root_table_add(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread,
                       struct sl_root_range *range)
{
    if (table->ranges >= table->buckets)
        split(table, meta, thread);
    if (table->buckets == 0)
        return false;
    struct sl_root_range **bucket = bucket_for(table, range->slots);
    range->next_in_bucket = *bucket;
    *bucket = range;
    table->ranges++;
    return true;
}

struct sl_root_range *sl_root_table_remove(struct sl_root_table *table, struct sl_meta *meta,
                                           struct sl_thread *thread, void *const *slots)
{
    if (table->ranges == 0)
        return NULL;
    struct sl_root_range **link = bucket_for(table, slots);
    while (*link && (*link)->slots != slots)
        link = &(*link)->next_in_bucket;
    struct sl_root_range *range = *link;
    if (!range)
        return NULL;
    *link = range->next_in_bucket;
    for (table->ranges--; table->buckets > 2 * table->ranges + FAN;)
        join(table, meta, thread);
    return range;
}
