#include "core/spans/classes.h"
#include "tests/support/testing.h"

static void go_tables_match_the_published_one(void **state)
{
    (void)state;
    struct sl_classes go67;
    struct sl_classes go68;
    sl_classes_init(&go67, SL_CLASSES_GO67);
    sl_classes_init(&go68, SL_CLASSES_GO68);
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
    while (classes->of[index].object_bytes < bytes ||
           classes->of[index].object_bytes % alignment != 0)
        index++;
    return index;
}

static void every_size_gets_the_smallest_class_that_fits(void **state)
{
    (void)state;
    for (int table = SL_CLASSES_GO67; table <= SL_CLASSES_TUNED; table++) {
        struct sl_classes classes;
        sl_classes_init(&classes, table);
        assert_in_range(classes.count, 2, SL_MAX_CLASSES);
        for (size_t bytes = 0; bytes <= SL_SMALL_BYTES; bytes++) {
            size_t alignment = (size_t)1 << bytes % 14;
            assert_int_equal(sl_class_of(&classes, bytes),
                             smallest_fit(&classes, bytes > 8 ? 16 : 8, bytes));
            assert_int_equal(sl_class_of_aligned(&classes, alignment, bytes),
                             smallest_fit(&classes, alignment, bytes));
        }
        for (const struct sl_class *row = classes.of + 1; row < classes.of + classes.count; row++) {
            assert_in_range(row->objects, row->reuse_objects, SL_MAX_SPAN_OBJECTS);
            for (uint64_t index = 0; index < row->objects; index++)
                assert_int_equal(index * row->object_bytes * row->reciprocal >> 32, index);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(go_tables_match_the_published_one),
        cmocka_unit_test(every_size_gets_the_smallest_class_that_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
