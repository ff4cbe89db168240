#include "core/pages/move.h"

#include "core/pages/huge_pages.h"

#include <string.h>

enum { PIECE_BYTES = 4096 };

static bool is_dirty(const char *start, size_t bytes, struct sl_run dirty)
{
    return dirty.pages > 0 && sl_page_of(start) < sl_run_end(dirty) &&
           sl_page_of(start + bytes - 1) >= dirty.first;
}

/* Reading a page that was never written makes nothing resident. */
static void copy_all_but_zeros(char *target, const char *source, size_t bytes, struct sl_run dirty)
{
    static const char zeros[PIECE_BYTES];
    for (size_t done = 0, piece = 0; done < bytes; done += piece) {
        const char *from = source + done;
        piece = sl_min(bytes - done, PIECE_BYTES - (uintptr_t)(target + done) % PIECE_BYTES);
        if (is_dirty(target + done, piece, dirty) || memcmp(from, zeros, piece) != 0)
            memcpy(target + done, from, piece);
    }
}

/*
 * A frame at a time, since the kernel moves only what lies in one of its mappings. That also keeps
 * huge pages whole, and leaves no mapping shorter than a frame.
 */
static bool move_frame(struct sl_page_tier *tier, char *target, char *source)
{
    sl_huge_pages_decline(tier, (struct sl_run){sl_page_of(source), SL_FRAME_PAGES});
    return sl_os_move(target, source, SL_HUGE_PAGE_BYTES);
}

void sl_pages_move(struct sl_page_tier *tier, char *target, char *source, size_t bytes,
                   struct sl_run dirty)
{
    /* Resident pages at the target are better used than thrown away. */
    if (dirty.pages << SL_PAGE_SHIFT > bytes / 2) {
        memcpy(target, source, bytes);
        return;
    }
    bool may_move = bytes >> SL_PAGE_SHIFT >= SL_LEAST_MOVED_PAGES &&
                    ((uintptr_t)target - (uintptr_t)source) % SL_HUGE_PAGE_BYTES == 0;
    for (size_t done = 0, piece = 0; done < bytes; done += piece) {
        piece = sl_min(bytes - done,
                       SL_HUGE_PAGE_BYTES - (uintptr_t)(target + done) % SL_HUGE_PAGE_BYTES);
        if (!may_move || piece < SL_HUGE_PAGE_BYTES ||
            !move_frame(tier, target + done, source + done))
            copy_all_but_zeros(target + done, source + done, piece, dirty);
    }
}
