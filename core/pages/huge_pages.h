/* Transparent huge pages in arenas that have holes. No lock may be held for the notes. */
#ifndef CORE_PAGES_HUGE_PAGES_H
#define CORE_PAGES_HUGE_PAGES_H

#include "core/pages/tier.h"

bool sl_huge_pages_init(struct sl_page_tier *tier, struct sl_thread *thread);
void sl_huge_pages_note_released(struct sl_page_local *local, const void *address, size_t bytes);
/* Pages that were released, or never touched, are in use. */
void sl_huge_pages_note_filled(struct sl_page_local *local, struct sl_run run);

#endif
