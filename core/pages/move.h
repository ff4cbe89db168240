/* Moving or clearing a large block without making more memory resident. It needs no gate. */
#ifndef CORE_PAGES_MOVE_H
#define CORE_PAGES_MOVE_H

#include "core/pages/frames.h"

/* From this length up, a block is worth a place that lies as far into its frame as the old one. */
#define SL_LEAST_MOVED_PAGES (4 * SL_FRAME_PAGES)

/*
 * As memcpy(), after which the source's contents are undefined. All of the target outside `dirty`
 * is zero. Whole frames change places if they can, and zeros are copied only near old data.
 */
void sl_pages_move(struct sl_page_tier *tier, char *target, char *source, size_t bytes,
                   struct sl_run dirty);
void sl_pages_clear(char *start, size_t bytes);

#endif
