/* Classes with spans of about 64 KiB, so that the central and the page heap are called rarely. */
#include "tuned.h"

#include <spanlab/bits.h>

enum { SPAN_BYTES = 65536, LEAST_OBJECTS = 4, WASTE_SHARE = 32 };

static uint64_t waste_bytes(uint64_t pages, uint64_t object_bytes)
{
    return pages * SL_PAGE_BYTES % object_bytes;
}

/* The shortest span from 64 KiB or four objects up that wastes at most 1/32, or else the best. */
static uint64_t choose_pages(uint32_t object_bytes)
{
    uint64_t most = sl_class_most_pages(object_bytes);
    uint64_t wanted = sl_max(SPAN_BYTES, (uint64_t)object_bytes * LEAST_OBJECTS) / SL_PAGE_BYTES;
    uint64_t best = sl_min(wanted, most);
    for (uint64_t pages = best + 1;
         pages <= most && waste_bytes(best, object_bytes) > best * SL_PAGE_BYTES / WASTE_SHARE;
         pages++) {
        if (waste_bytes(pages, object_bytes) * best < waste_bytes(best, object_bytes) * pages)
            best = pages;
    }
    return best;
}

struct sl_class_row sl_tuned_class(uint32_t object_bytes)
{
    return (struct sl_class_row){object_bytes, (uint16_t)choose_pages(object_bytes), 1};
}

/*
 * Steps of 16 bytes up to 256, eight classes to a doubling up to 1 KiB, and four above. One more is
 * for a page of 4 KiB with a header, which databases and file caches allocate in great numbers.
 */
static void fill(struct sl_class_table *table)
{
    for (uint32_t bytes = 8; bytes <= SL_MOST_CLASS_BYTES;) {
        table->rows[table->count++] = sl_tuned_class(bytes);
        if (bytes == 4096)
            table->rows[table->count++] = sl_tuned_class(4608);
        uint32_t power = 1U << (sl_log2_up(bytes + 1) - 1);
        bytes += bytes < 16 ? 8 : bytes < 256 ? 16 : power / (bytes < 1024 ? 8 : 4);
    }
}

const struct sl_classes_ops sl_classes_tuned = {
    .name = "tuned",
    .summary = "spans of about 64 KiB",
    .fill = fill,
};
