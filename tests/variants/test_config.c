#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

static const char *spelled_out(const char *text, char buffer[SL_CONFIG_TEXT_BYTES])
{
    struct sl_full_config config;
    struct sl_error error = {0};
    sl_config_parse_full(text, &config, &error);
    assert_string_equal(error.message, "");
    sl_config_print(&config, buffer);
    return buffer;
}

static void spellings_of_one_configuration_agree(void **state)
{
    (void)state;
    static const char *const twins[][2] = {
        {"", "fast"},
        {NULL, " FAST ,"},
        {"lock=mcs", "fast,lock=spin,lock=mcs"},
        {"go1.15", " Go1.14 ,\tCentral = SpanSet\r\n"},
        {"max-heap=2g", "max-heap = 2048 MiB"},
        {"go1.15,spanset.block-slots=64", "go1.14, SpanSet.Block-Slots = 64,central=spanset"},
        {"futex.spins=1024", "futex.spins=5,lock=futex,futex.spins=1K"},
        {"cache=span", "tuned.batch=32,cache=span"},
        {"go1.8", "go1.14,page-heap=freelist,page-cache=off,arena=linear,release-on-grow=off"},
        {"go1.16", "go1.15,classes=go68"},
        {"lock=mcs", "central=mutex,page-heap=radix,lock=mcs"},
        {"futex.spins=100,page-heap=bitmap", "central=mutex"},
    };
    char first[SL_CONFIG_TEXT_BYTES];
    char second[SL_CONFIG_TEXT_BYTES];
    for (size_t index = 0; index < SL_COUNT_OF(twins); index++) {
        assert_string_equal(spelled_out(twins[index][0], first),
                            spelled_out(twins[index][1], second));
        assert_string_equal(first, spelled_out(first, second));
    }
    assert_non_null(strstr(spelled_out("go1.15", first),
                           "central=spanset,page-heap=radix,lock=futex,classes=go67,cache=mcache,"
                           "page-cache=on,arena=sparse,numa=off"));
}

static void an_error_names_the_word_and_the_valid_ones(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"go2", "unknown preset 'go2'; valid: fast, lockfree, go1.8"},
        {"centrl=mutex", "unknown key 'centrl'; valid: central, page-heap"},
        {"central=", "unknown central ''; valid: mutex, spanset"},
        {"fast,page-cache=yes", "unknown page-cache 'yes'; valid: off, on"},
        {"lock=spin,go1.8", "only the first word may be a preset"},
        {"classes=go", "unknown classes 'go'; valid: go67, go68, tuned, file:PATH"},
        {"tuned.btch=1", "unknown parameter 'tuned.btch'; valid: depth, batch"},
        {"mutex.x=1", "that variant has none"},
        {"tunde.batch=1", "no central, page heap, lock or cache is named 'tunde'"},
        {".=1", "is named ''"},
        {"tuned.batch=0", "tuned.batch takes a number from 1 to 1024, not '0'"},
        {"go1.15,spanset.block-slots=48", "takes a power of two from 2 to 4096"},
        {"central=mutex,spanset.block-slots=64",
         "has no effect with central=mutex; add central=spanset"},
        {"idle-ms=0", "idle-ms takes a number from 1 to"},
        {"idle-ms=1k", "not '1k'"},
        {"max-heap=99999999999999999999", "max-heap takes a number"},
    };
    struct sl_error error;
    for (size_t index = 0; index < SL_COUNT_OF(cases); index++) {
        assert_null(sl_heap_create(cases[index][0], &error));
        assert_non_null(strstr(error.message, cases[index][1]));
    }
    static char endless[100000];
    assert_null(sl_heap_create(memset(endless, ',', sizeof endless - 1), &error));
    assert_non_null(strstr(error.message, "at most"));
    assert_null(sl_heap_create("nonsense", NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spellings_of_one_configuration_agree),
        cmocka_unit_test(an_error_names_the_word_and_the_valid_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
