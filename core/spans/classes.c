#include "core/spans/classes.h"

#include <spanlab/bits.h>

#include <string.h>

void sl_classes_init(struct sl_classes *classes, const struct sl_class_table *table)
{
    *classes = (struct sl_classes){.count = table->count + 1, .of[0].objects = 1};
    uint32_t words = 0;
    for (uint32_t index = 1; index < classes->count; index++) {
        struct sl_class_row row = table->rows[index - 1];
        classes->of[index] = (struct sl_class){
            .object_bytes = row.object_bytes,
            .reciprocal = UINT32_MAX / row.object_bytes + 1,
            .pages = row.pages,
            .objects = (uint16_t)(row.pages * SL_PAGE_BYTES / row.object_bytes),
            .reuse_objects = row.reuse_objects,
        };
        if (row.object_bytes > 16 && row.object_bytes % 16 != 0)
            continue;
        classes->most_bytes = row.object_bytes;
        memset(classes->by_words + words, (int)index, row.object_bytes / 8 + 1 - words);
        words = row.object_bytes / 8 + 1;
    }
}

uint32_t sl_class_of_aligned(const struct sl_classes *classes, size_t alignment, size_t bytes)
{
    if (alignment > SL_PAGE_BYTES || sl_max(bytes, alignment) > classes->most_bytes)
        return 0;
    /* Start one lower, where the look-up may have skipped a class. Spans are page-aligned. */
    for (uint32_t index = (uint32_t)sl_max(sl_class_of(classes, sl_max(bytes, alignment)) - 1, 1);
         index < classes->count; index++) {
        uint32_t object_bytes = classes->of[index].object_bytes;
        if (object_bytes >= bytes && (object_bytes & (alignment - 1)) == 0)
            return index;
    }
    return 0;
}
