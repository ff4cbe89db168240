/*
 * The ranges of globals, by address. It is a linear hash table (Litwin, VLDB 1980): each change
 * splits or joins a bucket or two, so none takes long. Its user guards it.
 */
#ifndef CORE_GC_ROOT_TABLE_H
#define CORE_GC_ROOT_TABLE_H

#include <spanlab/variant.h>

/* With more ranges than the square of this, the chains get longer. */
enum { SL_ROOT_TABLE_FAN = 2048 };

struct sl_root_range {
    void *const *slots;
    size_t count;
    struct sl_root_range *next_in_bucket; /* the table's */
    struct sl_root_range *next, *previous;
    uint64_t scanned_cycle;
};

/* Zero is empty. */
struct sl_root_table {
    size_t ranges, buckets;
    struct sl_root_range **segments[SL_ROOT_TABLE_FAN];
};

/* False without memory. */
bool sl_root_table_add(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread,
                       struct sl_root_range *range);
/* The last that was added at this address, or NULL. */
struct sl_root_range *sl_root_table_remove(struct sl_root_table *table, struct sl_meta *meta,
                                           struct sl_thread *thread, void *const *slots);

#endif
