/*
 * The ranges of globals, by address. It is a linear hash table (Litwin, VLDB 1980): each change
 * splits or joins a bucket or two, so none takes long. Its user guards it.
 */
#ifndef CORE_GC_ROOTS_TABLE_H
#define CORE_GC_ROOTS_TABLE_H

#include "core/gc/state/state.h"

/* False without memory. */
bool sl_root_table_add(struct sl_root_table *table, struct sl_meta *meta, struct sl_thread *thread,
                       struct sl_root_range *range);
/* The last that was added at this address, or NULL. */
struct sl_root_range *sl_root_table_remove(struct sl_root_table *table, struct sl_meta *meta,
                                           struct sl_thread *thread, void *const *slots);

#endif
