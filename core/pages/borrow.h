/* Pages for metadata, when mmap fails. */
#ifndef CORE_PAGES_BORROW_H
#define CORE_PAGES_BORROW_H

#include "core/pages/tier.h"

/* For sl_meta.borrow: free pages of the tier, for good. */
void *sl_pages_borrow(void *tier, struct sl_thread *thread, size_t bytes);

#endif
