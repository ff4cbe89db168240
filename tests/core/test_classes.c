#include "core/spans/classes.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

static void load(struct sl_classes *classes, const char *configuration)
{
    struct sl_config config;
    assert_true(sl_config_parse(configuration, &config, NULL));
    sl_classes_init(classes, &config.classes);
}

TEST(go_tables_match_the_published_one)
{
    struct sl_classes go67;
    struct sl_classes go68;
    load(&go67, "classes=go67");
    load(&go68, "classes=go68");
    FILE *file = fopen(TEST_DATA "/go-size-classes.csv", "r");
    assert_non_null(file);
    uint32_t row = 1;
    for (char line[200]; fgets(line, sizeof line, file);) {
        char *rest = line;
        unsigned long bytes = strtoul(rest, &rest, 10);
        if (bytes == 0)
            continue;
        assert_int_equal(go68.of[row].object_bytes, bytes);
        assert_int_equal(go68.of[row].pages * SL_PAGE_BYTES, strtoul(rest + 1, &rest, 10));
        assert_int_equal(go68.of[row].objects, strtoul(rest + 1, &rest, 10));
        if (bytes != 24)
            assert_int_equal(go67.of[row - (bytes > 24)].reciprocal, go68.of[row].reciprocal);
        row++;
    }
    fclose(file);
    assert_int_equal(row, 68);
    assert_int_equal(go68.count, 68);
    assert_int_equal(go67.count, 67);
}

static uint32_t smallest_fit(const struct sl_classes *classes, size_t alignment, size_t bytes)
{
    uint32_t index = 1;
    while (index < classes->count && (classes->of[index].object_bytes < bytes ||
                                      classes->of[index].object_bytes % alignment != 0))
        index++;
    return index % classes->count;
}

TEST(every_size_gets_the_smallest_class_that_fits)
{
    static const char *const tables[] = {"classes=go67", "classes=go68", "classes=tuned",
                                         "classes=file:" TEST_DATA "/odd-classes.csv"};
    for (size_t table = 0; table < SL_COUNT_OF(tables); table++) {
        struct sl_classes classes;
        load(&classes, tables[table]);
        assert_in_range(classes.count, 2, SL_MAX_CLASSES);
        for (size_t bytes = 0; bytes <= classes.most_bytes; bytes++) {
            size_t alignment = (size_t)1 << bytes % 14;
            assert_int_equal(sl_class_of(&classes, bytes),
                             smallest_fit(&classes,
                                          bytes > 8 || classes.of[1].object_bytes == 24 ? 16 : 8,
                                          bytes));
            assert_int_equal(sl_class_of_aligned(&classes, alignment, bytes),
                             smallest_fit(&classes, alignment, bytes));
        }
        for (const struct sl_class *row = classes.of + 1; row < classes.of + classes.count; row++) {
            assert_in_range(row->objects, row->reuse_objects, SL_MOST_SPAN_OBJECTS);
            for (uint64_t index = 0; index < row->objects; index++)
                assert_int_equal(index * row->object_bytes * row->reciprocal >> 32, index);
        }
    }
}
