/* Each system call of a mixed workload fails in turn. */
#include "tests/support/fake_os.h"
#include "tests/support/testing.h"

#include <spanlab/spanlab.h>

#include <errno.h>
#include <sys/auxv.h>

enum { SLOTS = 100, STEPS = 700, SOME_ERRNO = 1234 };

struct slot {
    unsigned char *block;
    size_t bytes;
};

struct workload {
    struct sl_heap *heap;
    struct slot slots[SLOTS];
    uint64_t random;
    size_t refusals;
};

/* Only the ends of a big block are written, to keep the sweep quick. */
static size_t marked(size_t bytes)
{
    return bytes < 20000 ? bytes : 20000;
}

static void mark(struct workload *run, struct slot *slot, void *block, size_t bytes)
{
    *slot = (struct slot){block, bytes};
    memset(slot->block, (int)(slot - run->slots), marked(bytes));
    memset(slot->block + bytes - marked(bytes), (int)(slot - run->slots), marked(bytes));
}

static bool ends_are(const unsigned char *block, size_t bytes, int value)
{
    return all_bytes_are(block, marked(bytes), value) &&
           all_bytes_are(block + bytes - marked(bytes), marked(bytes), value);
}

static void release(struct workload *run, struct slot *slot)
{
    REQUIRE(!slot->block || ends_are(slot->block, slot->bytes, (int)(slot - run->slots)));
    errno = SOME_ERRNO;
    sl_free(run->heap, slot->block);
    REQUIRE(errno == SOME_ERRNO);
    slot->block = NULL;
}

static void step(struct workload *run, int number)
{
    struct slot *slot = &run->slots[random_below(&run->random, SLOTS)];
    size_t bytes =
        number % 100 == 6 ? 40 * SL_MIB : random_magnitude(&run->random, 1, 128 * SL_KIB);
    void *block = NULL;
    errno = 0;
    if (number % 4 == 0 && slot->block) {
        block = sl_resize(run->heap, slot->block, bytes);
        REQUIRE(!block || all_bytes_are(block, marked(bytes < slot->bytes ? bytes : slot->bytes),
                                        (int)(slot - run->slots)));
    } else {
        release(run, slot);
        block = number % 4 == 1   ? sl_alloc_aligned(run->heap, (size_t)64 << number % 11, bytes)
                : number % 4 == 2 ? sl_alloc(run->heap, bytes)
                                  : sl_alloc_zeroed(run->heap, bytes, 1);
        REQUIRE(!block || number % 4 != 3 || ends_are(block, bytes, 0));
    }
    REQUIRE(block || errno == ENOMEM);
    run->refusals += !block;
    if (block)
        mark(run, slot, block, bytes);
    if (number % 300 == 299)
        sl_heap_trim(run->heap);
}

static void *half_of_the_steps(void *run)
{
    for (int number = 0; number < STEPS / 2; number++)
        step(run, number);
    return NULL;
}

/* Returns how many requests were refused. */
static size_t run_workload(const char *configuration)
{
    static struct workload run;
    struct sl_error error = {0};
    run = (struct workload){.heap = sl_heap_create(configuration, &error), .random = 1};
    if (!run.heap) {
        assert_true(strstr(error.message, "no memory") || strstr(error.message, "cannot reserve"));
        return 1;
    }
    half_of_the_steps(&run);
    join(spawn(half_of_the_steps, &run));
    for (struct slot *slot = run.slots; slot < run.slots + SLOTS; slot++)
        release(&run, slot);

    struct sl_stats stats;
    sl_heap_trim(run.heap);
    sl_heap_audit(run.heap, &error);
    assert_string_equal(error.message, "");
    sl_heap_stats(run.heap, &stats);
    assert_int_equal(stats.idle_bytes + stats.released_bytes, stats.heap_bytes);
    sl_heap_destroy(run.heap);
    return run.refusals;
}

static void each_call_fails_in_turn(void **state)
{
    long counts[FAKE_CALLS];
    fake_os_reset();
    assert_int_equal(run_workload(*state), 0);
    for (int call = 0; call < FAKE_CALLS; call++)
        counts[call] = fake_os.calls[call];
    assert_true(counts[FAKE_MMAP] > 4 && counts[FAKE_MADVISE] > 4);
    assert_int_equal(counts[FAKE_MBIND] > 0, strstr(*state, "numa=") != NULL);

    size_t runs = 0;
    size_t refusals = 0;
    for (int call = 0; call <= FAKE_CALLS; call++) {
        /* After the failures, madvise is ignored from each call on. */
        _Atomic long *choice = call < FAKE_CALLS ? &fake_os.failing[call] : &fake_os.ignored;
        for (long number = FAKE_EVERY_CALL;
             number <= counts[call < FAKE_CALLS ? call : FAKE_MADVISE]; number++, runs++) {
            fake_os_reset();
            *choice = number;
            size_t refused = run_workload(*state);
            assert_true(refused == 0 || call == FAKE_MMAP || call == FAKE_MPROTECT);
            refusals += refused;
        }
    }
    assert_true(refusals > 0);
    assert_int_equal(fake_os.misaligned, 0);
    print_message("%zu runs, %zu requests refused\n", runs, refusals);
}

static long mapped_bytes(void)
{
    char text[100] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    REQUIRE(file && fgets(text, sizeof text, file) && fclose(file) == 0);
    return strtol(text, NULL, 10) * (long)getauxval(AT_PAGESZ);
}

/* The page heap's metadata may be what fails, when the pages are mapped already. */
static void a_refused_request_keeps_no_addresses(void **state)
{
    void *block = NULL;
    for (long call = 1; !block; call++) {
        fake_os_reset();
        struct sl_heap *heap = sl_heap_create(*state, NULL);
        sl_free(heap, sl_alloc(heap, 1));
        long before = mapped_bytes();
        fake_os.failing_from_mmap = fake_os.calls[FAKE_MMAP] + call;
        block = sl_alloc(heap, 500 * SL_MIB);
        fake_os.failing_from_mmap = 0;
        assert_true(block || mapped_bytes() - before < 50 * (long)SL_MIB);
        assert_non_null(sl_alloc(heap, 100 * SL_MIB));
        assert_true(sl_heap_audit(heap, NULL));
        sl_heap_destroy(heap);
    }
}

static struct sl_heap *watched_heap;
static size_t most_bytes;

static void *allocate_everywhere(void *unused)
{
    for (size_t bytes = 8; bytes < most_bytes; bytes *= 4)
        sl_free(watched_heap, sl_alloc(watched_heap, bytes));
    return unused;
}

/* If a lock were held across this madvise, the new thread would wait for it for ever. */
static void use_heap_during_madvise(void)
{
    fake_os.on_madvise = NULL;
    join(spawn(allocate_everywhere, NULL));
}

static void no_lock_is_held_across_a_release(void **state)
{
    fake_os_reset();
    watched_heap = sl_heap_create(*state, NULL);
    void *block = sl_alloc(watched_heap, 12 * SL_MIB);
    void *huge = sl_alloc(watched_heap, 900 * SL_MIB);
    most_bytes = 300 * SL_MIB;
    fake_os.on_madvise = use_heap_during_madvise;
    sl_free(watched_heap, huge);
    assert_null(fake_os.on_madvise);
    sl_free(watched_heap, block);
    /* A huge block would take the idle pages, and release them before the trim does. */
    most_bytes = 12 * SL_MIB;
    fake_os.on_madvise = use_heap_during_madvise;
    fake_os.lazy_releases = 0;
    size_t released = sl_heap_trim(watched_heap);
    assert_null(fake_os.on_madvise);
    /* The other thread's cache has kept some of the pages, until the next trim flushes it. */
    assert_true(released > 0 && released + sl_heap_trim(watched_heap) >= 12 * SL_MIB);
    assert_int_equal(fake_os.lazy_releases > 0, strstr(*state, "release=free") != NULL);
    sl_heap_destroy(watched_heap);
}

static _Thread_local int own_releases;

static void count_release(void)
{
    own_releases++;
}

static void only_the_scavengers_thread_releases(void **state)
{
    (void)state;
    enum { BLOCKS = 200 };
    void *blocks[BLOCKS];
    struct sl_stats stats = {.idle_bytes = 1};
    fake_os_reset();
    struct sl_heap *heap = sl_heap_create("go1.15,scavenger=thread,idle-ms=8", NULL);
    for (size_t index = 0; index < BLOCKS; index++)
        blocks[index] = sl_alloc(heap, SL_MIB);
    fake_os.on_madvise = count_release;
    for (size_t index = 0; index < BLOCKS; index++)
        sl_free(heap, blocks[index]);
    for (int ms = 0; ms < 20000 && stats.released_bytes < BLOCKS / 2 * SL_MIB; ms++) {
        for (int call = 0; call < 10000; call++)
            sl_free(heap, sl_alloc(heap, 16));
        sl_heap_stats(heap, &stats);
    }
    assert_in_range(stats.released_bytes, BLOCKS / 2 * SL_MIB, UINT64_MAX);
    assert_int_equal(own_releases, 0);
    sl_heap_destroy(heap);
}

static void *free_only(void *block)
{
    sl_free(watched_heap, block);
    return NULL;
}

static void a_thread_that_can_get_no_cache_still_frees(void **state)
{
    struct sl_stats stats;
    fake_os_reset();
    watched_heap = sl_heap_create(*state, NULL);
    void *block = sl_alloc(watched_heap, 100000);
    fake_os.failing[FAKE_MMAP] = fake_os.failing[FAKE_MPROTECT] = FAKE_EVERY_CALL;
    while (sl_cache_create(watched_heap))
        continue;
    join(spawn(free_only, block));
    sl_heap_stats(watched_heap, &stats);
    assert_int_equal(stats.live_bytes, 0);
    assert_true(sl_heap_audit(watched_heap, NULL));
    sl_heap_destroy(watched_heap);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_call_fails_in_turn),
        cmocka_unit_test(a_refused_request_keeps_no_addresses),
        cmocka_unit_test(only_the_scavengers_thread_releases),
        cmocka_unit_test(no_lock_is_held_across_a_release),
        cmocka_unit_test(a_thread_that_can_get_no_cache_still_frees),
    };
    REQUIRE(count > 1);
    return run_tests_on(arguments[1], arguments[1], tests, SL_COUNT_OF(tests));
}
