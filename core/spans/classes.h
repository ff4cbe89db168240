/* A table of size classes, with its look-ups. */
#ifndef CORE_SPANS_CLASSES_H
#define CORE_SPANS_CLASSES_H

#include <spanlab/classes.h>

struct sl_class {
    uint32_t object_bytes;
    /* (offset * reciprocal) >> 32 is the index of the object at an offset in the span. */
    uint32_t reciprocal;
    uint16_t pages;
    uint16_t objects;
    /* With this many free objects, a span is worth a place in the central. */
    uint16_t reuse_objects;
};

struct sl_classes {
    uint32_t count;      /* class 0 stands for large blocks, each its span's one object */
    uint32_t most_bytes; /* above this a block is large, and has a span to itself */
    struct sl_class of[SL_MAX_CLASSES];
    /* By the size in words of 8 bytes. From 16 bytes up it skips classes that are not 16-aligned.
     */
    uint8_t by_words[SL_MOST_CLASS_BYTES / 8 + 1];
};

void sl_classes_init(struct sl_classes *classes, const struct sl_class_table *table);

/* `bytes` is at most classes->most_bytes. */
static inline uint32_t sl_class_of(const struct sl_classes *classes, size_t bytes)
{
    return classes->by_words[(bytes + 7) / 8];
}

/* The smallest class whose objects are this big and all so aligned, or 0. */
uint32_t sl_class_of_aligned(const struct sl_classes *classes, size_t alignment, size_t bytes);

#endif
