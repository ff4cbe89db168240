/* Copying or clearing a large block without making more memory resident. */
#include "core/pages/pages.h"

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

void sl_pages_copy(char *target, const char *source, size_t bytes, struct sl_run dirty)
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

bool sl_pages_are_full(struct sl_run run)
{
    const char *start = sl_page_address(run.first);
    for (size_t left = run.pages << SL_PAGE_SHIFT; left > 0; left -= PIECE_BYTES) {
        if (is_zero(start + left - PIECE_BYTES, PIECE_BYTES))
            return false;
    }
    return true;
}
