#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

#include <spanlab/gc.h>

static const char *spelled_out(const char *text, char buffer[SL_CONFIG_TEXT_BYTES])
{
    struct sl_full_config config;
    struct sl_error error = {0};
    sl_config_parse_full(text, SL_USE_ANY, &config, &error);
    assert_string_equal(error.message, "");
    sl_config_print(&config, buffer);
    return buffer;
}

TEST(spellings_of_one_configuration_agree)
{
    static const char *const twins[][2] = {
        {"", "fast"},
        {NULL, " FAST ,"},
        {"lock=mcs", "fast,lock=spin,lock=mcs"},
        {"go1.15", " Go1.14 ,\tCentral = SpanSet\r\n"},
        {"max-heap=2g", "max-heap = 2048 MiB"},
        {"go1.15,spanset.block-slots=64", "go1.14, SpanSet.Block-Slots = 64,central=spanset"},
        {"futex.spins=1024", "futex.spins=5,lock=futex,futex.spins=1K"},
        {"go1.15", "go1.15,lock=spin,lock=futex"},
        {"go1.15", "go1.15,futex.spins=4,futex.pauses=30,futex.yields=1"},
        {"go1.8", "go1.14,page-heap=freelist,page-cache=off,arena=linear,release-on-grow=off,"
                  "release-policy=period"},
        {"huge-pages=on", "huge-pages=dense"},
        {"go1.16", "go1.15,classes=go68"},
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
    /* A key changes nothing else. */
    assert_non_null(strstr(spelled_out("lock=mcs", first), "page-heap=bitmap,lock=mcs"));
}

TEST(an_error_names_the_word_and_the_valid_ones)
{
    static const char *const cases[][2] = {
        {"go2", "unknown preset 'go2'; valid: fast, lockfree, go1.8"},
        {"centrl=mutex", "unknown key 'centrl'; valid: central, page-heap"},
        {"central=", "unknown central ''; valid: mutex, spanset"},
        {"fast,page-cache=yes", "unknown page-cache 'yes'; valid: off, on"},
        {"lock=spin,go1.8", "only the first word may be a preset"},
        {"classes=go", "unknown classes 'go'; valid: go67, go68, tuned, file:PATH"},
        {"tuned.btch=1", "unknown parameter 'tuned.btch'; valid: depth, batch"},
        {"mutex.x=1", "that variant has none"},
        {"tunde.batch=1", "no central, page heap, lock or policy is named 'tunde'"},
        {".=1", "is named ''"},
        {"tuned.batch=0", "tuned.batch takes a number from 1 to 1024, not '0'"},
        {"go1.15,spanset.block-slots=48", "takes a power of two from 2 to 4096"},
        {"gogc=50", "gogc=50 has no effect"},
        {"idle-ms=0", "idle-ms takes a number from 1 to"},
        {"idle-ms=1k", "not '1k'"},
        {"max-heap=99999999999999999999", "max-heap takes a number"},
        {"go1.15,signal-safe=on", "central=spanset does not declare"},
        {"lockfree,signal-safe=on,page-heap=radix", "page-heap=radix does not declare"},
        {"lockfree,signal-safe=on,last-try=unbounded", "needs last-try=bounded"},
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
    assert_null(sl_gc_create("lockfree,signal-safe=on", &error));
    assert_non_null(strstr(error.message, "collected heap"));
}

enum { MALLOC = SL_USE_MALLOC, GC = SL_USE_COLLECTED, HEAPS = SL_USE_HEAPS, LOCK = SL_USE_LOCK };

/* The last word, after the others: where it takes effect, and the advice elsewhere. */
static const struct effect {
    const char *others, *word;
    uint32_t uses;
    const char *malloc_advice;
} effects[] = {
    {"central=spanset-lockfree", "lock=mcs", LOCK | GC, "central=mutex or page-heap=radix"},
    {"central=spanset-lockfree", "futex.spins=0", LOCK | GC, "central=mutex or page-heap=radix"},
    {"central=mutex", "lock=futex", LOCK | HEAPS | SL_USE_CENTRAL, NULL},
    {"central=spanset-lockfree,page-heap=radix", "lock=spin", LOCK | HEAPS | SL_USE_PAGE_HEAP,
     NULL},
    {"central=mutex,lock=mcs", "futex.spins=0", 0, "add lock=futex"},
    {"central=spanset", "spanset.block-slots=64", HEAPS | SL_USE_CENTRAL, NULL},
    {"central=mutex", "spanset.block-slots=64", 0, "add central=spanset"},
    {"", "tuned.batch=8", MALLOC, NULL},
    {"cache=span", "tuned.batch=8", 0, "add cache=tuned"},
    {"cache=mcache", "slow-start=off", MALLOC, NULL},
    {"cache=mcache,page-cache=off", "slow-start=off", 0, "add cache=tuned or page-cache=on"},
    {"check=on", "large-cache=on", 0, "add check=off"},
    {"check=on", "split-bins=off", 0, "add check=off"},
    {"check=on", "plain-frees=on", 0, "add check=off"},
    {"check=on", "release-in-spans=on", 0, "add check=off"},
    {"cache=span", "split-bins=on", 0, "add cache=tuned"},
    {"cache=mcache", "plain-frees=on", 0, "add cache=tuned"},
    {"scavenger=thread", "solo=on", 0, "add scavenger=inline"},
    {"signal-safe=on", "solo=on", 0, "add signal-safe=off"},
    {"scavenger=off", "release-in-spans=on", 0, "add scavenger=inline"},
    {"max-heap=1G", "cpu-shards=on", 0, "add max-heap=auto"},
    {"", "scavenger=thread", MALLOC, NULL},
    {"gogc=off", "gc-period-ms=5", 0, "add a gc- workload"},
};

/* In both orders, and appended to the printed form of the others. */
static void expect_effect(struct effect effect)
{
    static char texts[3][2 * SL_CONFIG_TEXT_BYTES];
    struct sl_full_config config;
    char printed[SL_CONFIG_TEXT_BYTES];
    snprintf(texts[0], sizeof *texts, "lockfree,%s", effect.others);
    spelled_out(texts[0], printed);
    for (uint32_t use = 1; use < SL_USE_ANY; use *= 2) {
        assert_true(sl_config_parse_full(printed, use, &config, NULL));
        /* So that the others are not what is refused. */
        bool are_others_fine = sl_config_parse_full(texts[0], use, &config, NULL);
        snprintf(texts[1], sizeof *texts, "%s,%s", printed, effect.word);
        snprintf(texts[2], sizeof *texts, "lockfree,%s,%s", effect.word, effect.others);
        for (size_t index = 1; index < (are_others_fine ? 3 : 2); index++) {
            struct sl_error error = {""};
            if (sl_config_parse_full(texts[index], use, &config, &error) != !!(effect.uses & use))
                fail_msg("%s, in use %u: %s", texts[index], use, error.message);
            if (use == MALLOC && effect.malloc_advice)
                assert_non_null(strstr(error.message, effect.malloc_advice));
        }
    }
}

TEST(a_key_that_another_disables_is_refused)
{
    for (size_t index = 0; index < SL_COUNT_OF(effects); index++)
        expect_effect(effects[index]);
}

TEST(every_key_is_refused_outside_its_uses)
{
    static const struct {
        uint32_t uses;
        const char *keys;
    } reaches[] = {
        {HEAPS | SL_USE_CENTRAL, "central="},
        {HEAPS | SL_USE_PAGE_HEAP, "page-heap="},
        {HEAPS | SL_USE_CENTRAL | SL_USE_PAGE_HEAP | LOCK,
         "lock=,futex.spins=,futex.pauses=,futex.yields="},
        {HEAPS,
         "page-cache=,arena=,numa=,cpu-shards=,huge-pages=,max-heap=,last-try=,"
         "scavenger=,idle-ms=,release=,release-on-grow=,check=,steal=,idle.kept-bytes=,idle.after-"
         "mib=,dense.object-bytes=,dense.price-bytes=,release-policy=,period.percent="},
        {MALLOC,
         "cache=,slow-start=,keep-caches=,large-cache=,stagger=,split-bins=,prefetch=,solo=,"
         "plain-frees=,signal-safe=,release-in-spans=,tuned.depth=,tuned.batch=,"
         "tuned.bin-bytes=,tuned.batch-bytes=,tuned.budget="},
        {GC, "barrier=,sweep=,gc-period-ms=,gctrace="},
        {GC | SL_USE_PACER, "pacer=,gogc=,memory-limit="},
        {GC | SL_USE_MARKER, "marker=,green-tea.follow=,green-tea.combine=,green-tea.vectors="},
        {HEAPS | SL_USE_MARKER, "classes="},
        {SL_USE_STATS, "stats="},
    };
    static const char others[] = "central=mutex,page-heap=radix";
    char printed[SL_CONFIG_TEXT_BYTES];
    char key[64];
    spelled_out(others, printed);
    for (char *rest = printed, *word; (word = strsep(&rest, ","));) {
        snprintf(key, sizeof key, "%.*s", (int)strcspn(word, "="), word);
        size_t row = 0;
        while (row < SL_COUNT_OF(reaches) && !sl_config_has_key(reaches[row].keys, key))
            row++;
        REQUIRE(row < SL_COUNT_OF(reaches));
        expect_effect((struct effect){others, word, reaches[row].uses, NULL});
    }
}
