/* A table of size classes: the object sizes up to 32 KiB, and the length of the spans of each. */
#ifndef SPANLAB_CLASSES_H
#define SPANLAB_CLASSES_H

#include <spanlab/page_heap.h>
#include <spanlab/stats.h>

#define SL_MOST_CLASS_BYTES 32768
#define SL_MOST_SPAN_OBJECTS 1024

struct sl_class_row {
    /* 8, 24 or a multiple of 16. malloc skips a class of 24 bytes, which is only 8-aligned. */
    uint32_t object_bytes;
    /* Of a span. It holds at least one object, and has at most sl_class_most_pages(). */
    uint16_t pages;
    /* With this many free objects, a span goes back to the central. 1 up to all of them. */
    uint16_t reuse_objects;
};

/* Rows rise in size, and one is a multiple of 16. A size above the last gets a span to itself. */
struct sl_class_table {
    uint32_t count;
    struct sl_class_row rows[SL_MAX_CLASSES - 1];
};

struct sl_classes_ops {
    const char *name;
    const char *summary;
    /* The table starts empty. */
    void (*fill)(struct sl_class_table *table);
};

/* The bitmap must cover the objects, and a 32-bit reciprocal must divide every offset exactly. */
static inline uint32_t sl_class_most_pages(uint32_t object_bytes)
{
    uint64_t by_bitmap = (uint64_t)object_bytes * (SL_MOST_SPAN_OBJECTS + 1) - 1;
    uint64_t by_reciprocal = ((uint64_t)1 << 32) / object_bytes;
    return (uint32_t)((by_bitmap < by_reciprocal ? by_bitmap : by_reciprocal) >> SL_PAGE_SHIFT);
}

#endif
