/* Changes to the page ledger. The caller holds the page heap's lock. */
#ifndef CORE_PAGES_LEDGER_H
#define CORE_PAGES_LEDGER_H

#include <spanlab/page_policy.h>

bool sl_ledger_add_regions(struct sl_ledger *ledger, struct sl_meta *meta, struct sl_thread *thread,
                           struct sl_run run, size_t policy_bytes);
bool sl_ledger_all_free(const struct sl_ledger *ledger, struct sl_run run);
struct sl_window sl_ledger_window(const struct sl_ledger *ledger, uint64_t page);

void sl_ledger_mark_free(struct sl_ledger *ledger, struct sl_run run, bool released);
/* Fills in grant->idle for grant->run, and returns how many of the pages were idle. */
uint64_t sl_ledger_mark_used(struct sl_ledger *ledger, struct sl_grant *grant);

/* Finds the run for sl_page_heap_ops.take_idle. */
bool sl_ledger_find_idle(struct sl_ledger *ledger, uint64_t most_pages, uint32_t granule,
                         struct sl_run *run);

#endif
