#include "core/spans/classes.h"

#include "core/base/compiler.h"

#include <spanlab/bits.h>

/* Object bytes and span pages of Go 1.19's classes. The older table lacks the 24-byte class. */
static const uint16_t go_classes[][2] = {
    {8, 1},      {16, 1},    {24, 1},    {32, 1},    {48, 1},    {64, 1},    {80, 1},    {96, 1},
    {112, 1},    {128, 1},   {144, 1},   {160, 1},   {176, 1},   {192, 1},   {208, 1},   {224, 1},
    {240, 1},    {256, 1},   {288, 1},   {320, 1},   {352, 1},   {384, 1},   {416, 1},   {448, 1},
    {480, 1},    {512, 1},   {576, 1},   {640, 1},   {704, 1},   {768, 1},   {896, 1},   {1024, 1},
    {1152, 1},   {1280, 1},  {1408, 2},  {1536, 1},  {1792, 2},  {2048, 1},  {2304, 2},  {2688, 1},
    {3072, 3},   {3200, 2},  {3456, 3},  {4096, 1},  {4864, 3},  {5376, 2},  {6144, 3},  {6528, 4},
    {6784, 5},   {6912, 6},  {8192, 1},  {9472, 7},  {9728, 6},  {10240, 5}, {10880, 4}, {12288, 3},
    {13568, 5},  {14336, 7}, {16384, 2}, {18432, 9}, {19072, 7}, {20480, 5}, {21760, 8}, {24576, 3},
    {27264, 10}, {28672, 7}, {32768, 4}};

enum { TUNED_SPAN_BYTES = 65536, TUNED_LEAST_OBJECTS = 4, TUNED_REUSE_SHARE = 8 };

static struct sl_class *add_class(struct sl_classes *classes, uint32_t bytes, uint64_t pages)
{
    struct sl_class *size_class = &classes->of[classes->count++];
    *size_class = (struct sl_class){
        .object_bytes = bytes,
        .reciprocal = UINT32_MAX / bytes + 1,
        .pages = (uint16_t)pages,
        .objects = (uint16_t)(pages * SL_PAGE_BYTES / bytes),
        .reuse_objects = 1,
    };
    return size_class;
}

/* About 64 KiB, unless that is too many objects or too few, with at most 1/32 wasted. */
static uint64_t tuned_pages(uint64_t bytes)
{
    uint64_t span_bytes = sl_min(TUNED_SPAN_BYTES, bytes * SL_MAX_SPAN_OBJECTS);
    uint64_t pages = sl_max(span_bytes, bytes * TUNED_LEAST_OBJECTS) / SL_PAGE_BYTES;
    while (pages * SL_PAGE_BYTES % bytes > pages * SL_PAGE_BYTES / 32)
        pages++;
    return pages;
}

/* Steps of 16 bytes up to 256, eight classes to a doubling up to 1 KiB, and four above. */
static void add_tuned_classes(struct sl_classes *classes)
{
    for (uint32_t bytes = 8; bytes <= SL_SMALL_BYTES;) {
        struct sl_class *size_class = add_class(classes, bytes, tuned_pages(bytes));
        size_class->reuse_objects = (uint16_t)sl_max(size_class->objects / TUNED_REUSE_SHARE, 1);
        uint32_t power = 1U << (sl_log2_up(bytes + 1) - 1);
        bytes += bytes < 16 ? 8 : bytes < 256 ? 16 : power / (bytes < SL_FINE_BYTES ? 8 : 4);
    }
}

void sl_classes_init(struct sl_classes *classes, enum sl_class_table table)
{
    *classes = (struct sl_classes){.count = 1};
    if (table == SL_CLASSES_TUNED) {
        add_tuned_classes(classes);
    } else {
        for (size_t row = 0; row < SL_COUNT_OF(go_classes); row++) {
            if (table == SL_CLASSES_GO68 || go_classes[row][0] != 24)
                add_class(classes, go_classes[row][0], go_classes[row][1]);
        }
    }

    uint32_t bytes = 0;
    uint32_t step = 0;
    for (uint32_t index = 1; index < classes->count; index++) {
        uint32_t object_bytes = classes->of[index].object_bytes;
        if (object_bytes > 16 && object_bytes % 16 != 0)
            continue;
        for (; bytes <= sl_min(object_bytes, SL_FINE_BYTES); bytes++)
            classes->by_bytes[bytes] = (uint8_t)index;
        for (; step * SL_COARSE_STEP <= object_bytes; step++)
            classes->by_step[step] = (uint8_t)index;
    }
}

uint32_t sl_class_of_aligned(const struct sl_classes *classes, size_t alignment, size_t bytes)
{
    if (alignment > SL_PAGE_BYTES || bytes > SL_SMALL_BYTES)
        return 0;
    /* Start one lower, where the look-up may have skipped a class. Spans are page-aligned. */
    uint32_t index = (uint32_t)sl_max(sl_class_of(classes, sl_max(bytes, alignment)) - 1, 1);
    while (classes->of[index].object_bytes < bytes ||
           (classes->of[index].object_bytes & (alignment - 1)) != 0)
        index++;
    return index;
}
