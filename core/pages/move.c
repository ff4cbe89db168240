/* Moving or clearing a large block without making more memory resident. */
#include "core/pages/frames.h"
#include "core/pages/huge_pages.h"

#include <string.h>

/* From a piece that holds data, the rest of its group is taken to be resident and written at
 * once. */
enum { PIECE_BYTES = 4096, GROUP_BYTES = 16 * PIECE_BYTES };

/* Reading a page that was never written makes nothing resident. */
static bool is_zero(const char *start, size_t bytes)
{
    static const char zeros[PIECE_BYTES];
    return memcmp(start, zeros, bytes) == 0;
}

/* The dirty run may have released pages inside it, and idle pages that were never written. */
static bool holds_data(const char *start, size_t bytes, struct sl_run dirty)
{
    return dirty.pages > 0 && sl_page_of(start) < sl_run_end(dirty) &&
           sl_page_of(start + bytes - 1) >= dirty.first && !is_zero(start, bytes);
}

static size_t piece_at(const char *start, size_t bytes_left, size_t piece_bytes)
{
    return sl_min(bytes_left, piece_bytes - (uintptr_t)start % piece_bytes);
}

static void copy_all_but_zeros(char *target, const char *source, size_t bytes, struct sl_run dirty)
{
    for (size_t done = 0, piece = 0; done < bytes; done += piece) {
        piece = piece_at(target + done, bytes - done, PIECE_BYTES);
        bool is_resident = holds_data(target + done, piece, dirty);
        if (is_resident)
            piece = piece_at(target + done, bytes - done, GROUP_BYTES);
        if (is_resident || !is_zero(source + done, piece))
            memcpy(target + done, source + done, piece);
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
    bool may_move = bytes >> SL_PAGE_SHIFT >= SL_LEAST_MOVED_PAGES &&
                    ((uintptr_t)target - (uintptr_t)source) % SL_HUGE_PAGE_BYTES == 0;
    for (size_t done = 0, piece = 0; done < bytes; done += piece) {
        piece = piece_at(target + done, bytes - done, SL_HUGE_PAGE_BYTES);
        /* Resident pages at the target are better used than thrown away. */
        if (!may_move || piece < SL_HUGE_PAGE_BYTES ||
            holds_data(target + done + piece / 2, PIECE_BYTES, dirty) ||
            !move_frame(tier, target + done, source + done))
            copy_all_but_zeros(target + done, source + done, piece, dirty);
    }
}

void sl_pages_clear(char *start, size_t bytes)
{
    for (size_t done = 0, piece = 0; done < bytes; done += piece) {
        piece = piece_at(start + done, bytes - done, PIECE_BYTES);
        if (!is_zero(start + done, piece)) {
            piece = piece_at(start + done, bytes - done, GROUP_BYTES);
            memset(start + done, 0, piece);
        }
    }
}
