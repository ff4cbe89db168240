/* Each system call of a mixed workload fails in turn. */
#include "tests/core/heap_fixture.h"
#include "tests/support/fake_os.h"

#include <errno.h>
#include <sys/auxv.h>

enum { SLOTS = 100, STEPS = 700, SOME_ERRNO = 1234 };

static struct slot {
    unsigned char *block;
    size_t bytes;
} slots[SLOTS];
static uint64_t random_state;
static size_t refused_requests;

/* Only the ends of a big block are written, to keep the sweep quick. */
static size_t marked(size_t bytes)
{
    return bytes < 20000 ? bytes : 20000;
}

static void mark(struct slot *slot, void *block, size_t bytes)
{
    *slot = (struct slot){block, bytes};
    memset(slot->block, (int)(slot - slots), marked(bytes));
    memset(slot->block + bytes - marked(bytes), (int)(slot - slots), marked(bytes));
}

static bool ends_are(const unsigned char *block, size_t bytes, int value)
{
    return all_bytes_are(block, marked(bytes), value) &&
           all_bytes_are(block + bytes - marked(bytes), marked(bytes), value);
}

static void release(struct slot *slot)
{
    REQUIRE(!slot->block || ends_are(slot->block, slot->bytes, (int)(slot - slots)));
    errno = SOME_ERRNO;
    sl_free(heap, slot->block);
    REQUIRE(errno == SOME_ERRNO);
    slot->block = NULL;
}

static void step(int number)
{
    struct slot *slot = &slots[random_below(&random_state, SLOTS)];
    size_t bytes =
        number % 100 == 6 ? 40 * SL_MIB : random_magnitude(&random_state, 1, 128 * SL_KIB);
    void *block = NULL;
    errno = 0;
    if (number % 4 == 0 && slot->block) {
        block = sl_resize(heap, slot->block, bytes);
        REQUIRE(!block || all_bytes_are(block, marked(bytes < slot->bytes ? bytes : slot->bytes),
                                        (int)(slot - slots)));
    } else {
        release(slot);
        block = number % 4 == 1   ? sl_alloc_aligned(heap, (size_t)64 << number % 11, bytes)
                : number % 4 == 2 ? sl_alloc(heap, bytes)
                                  : sl_alloc_zeroed(heap, bytes, 1);
        REQUIRE(!block || number % 4 != 3 || ends_are(block, bytes, 0));
    }
    REQUIRE(block || errno == ENOMEM);
    refused_requests += !block;
    if (block)
        mark(slot, block, bytes);
    if (number % 300 == 299)
        sl_heap_trim(heap);
}

static void *half_of_the_steps(void *unused)
{
    for (int number = 0; number < STEPS / 2; number++)
        step(number);
    return unused;
}

/* Returns how many requests were refused. */
static size_t run_workload(void)
{
    struct sl_error error = {0};
    random_state = 1;
    refused_requests = 0;
    memset(slots, 0, sizeof slots);
    heap = sl_heap_create(subject, &error);
    if (!heap) {
        assert_true(strstr(error.message, "no memory") || strstr(error.message, "cannot reserve"));
        return 1;
    }
    half_of_the_steps(NULL);
    join(spawn(half_of_the_steps, NULL));
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++)
        release(slot);
    close_empty_heap();
    return refused_requests;
}

TEST(each_call_fails_in_turn)
{
    long counts[FAKE_CALLS];
    fake_os_reset();
    assert_int_equal(run_workload(), 0);
    for (int call = 0; call < FAKE_CALLS; call++)
        counts[call] = fake_os.calls[call];
    assert_true(counts[FAKE_MMAP] > 4 && counts[FAKE_MADVISE] > 4);
    assert_int_equal(counts[FAKE_MBIND] > 0, strstr(subject, "numa=") != NULL);

    size_t runs = 0;
    size_t refusals = 0;
    for (int call = 0; call <= FAKE_CALLS; call++) {
        /* After the failures, madvise is ignored from each call on. */
        _Atomic long *choice = call < FAKE_CALLS ? &fake_os.failing[call] : &fake_os.ignored;
        for (long number = FAKE_EVERY_CALL;
             number <= counts[call < FAKE_CALLS ? call : FAKE_MADVISE]; number++, runs++) {
            fake_os_reset();
            *choice = number;
            size_t refused = run_workload();
            if (refused > 0 && call != FAKE_MMAP && call != FAKE_MPROTECT)
                fail_msg("a request was refused when call %ld of kind %d failed", number, call);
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
TEST(a_refused_request_keeps_no_addresses)
{
    void *block = NULL;
    for (long call = 1; !block; call++) {
        fake_os_reset();
        open_heap("");
        sl_free(heap, sl_alloc(heap, 1));
        long before = mapped_bytes();
        fake_os.failing_from_mmap = fake_os.calls[FAKE_MMAP] + call;
        block = sl_alloc(heap, 500 * SL_MIB);
        fake_os.failing_from_mmap = 0;
        assert_true(block || mapped_bytes() - before < 50 * (long)SL_MIB);
        assert_non_null(sl_alloc(heap, 100 * SL_MIB));
    }
}

static size_t most_bytes;

static void *allocate_everywhere(void *unused)
{
    for (size_t bytes = 8; bytes < most_bytes; bytes *= 4)
        sl_free(heap, sl_alloc(heap, bytes));
    return unused;
}

/* If a lock were held across this madvise, the new thread would wait for it for ever. */
static void use_heap_during_madvise(void)
{
    fake_os.on_madvise = NULL;
    join(spawn(allocate_everywhere, NULL));
}

TEST(no_lock_is_held_across_a_release)
{
    fake_os_reset();
    open_heap("");
    /* Both lie in the page heap, and the first stays under its ceiling. */
    heap->spans.chosen_mapping_pages = UINT64_MAX;
    void *block = sl_alloc(heap, 12 * SL_MIB);
    void *huge = sl_alloc(heap, 900 * SL_MIB);
    most_bytes = 300 * SL_MIB;
    fake_os.on_madvise = use_heap_during_madvise;
    sl_free(heap, huge);
    assert_null(fake_os.on_madvise);
    sl_free(heap, block);
    /* A huge block would take the idle pages, and release them before the trim does. */
    most_bytes = 12 * SL_MIB;
    fake_os.on_madvise = use_heap_during_madvise;
    fake_os.lazy_releases = 0;
    size_t released = sl_heap_trim(heap);
    assert_null(fake_os.on_madvise);
    /* The other thread's cache has kept some of the pages, until the next trim flushes it. */
    assert_true(released > 0 && released + sl_heap_trim(heap) >= 12 * SL_MIB);
    assert_int_equal(fake_os.lazy_releases > 0, strstr(subject, "release=free") != NULL);
}

static _Thread_local int own_releases;

static void count_release(void)
{
    own_releases++;
}

TEST(only_the_scavengers_thread_releases)
{
    enum { BLOCKS = 200 };
    void *blocks[BLOCKS];
    uint64_t released_bytes = 0;
    fake_os_reset();
    heap = sl_heap_create("go1.15,scavenger=thread,idle-ms=8", NULL);
    take_blocks(sl_heap_cache(heap), blocks, BLOCKS, SL_MIB);
    fake_os.on_madvise = count_release;
    free_blocks(sl_heap_cache(heap), blocks, BLOCKS, 0);
    for (int ms = 0; ms < 20000 && released_bytes < BLOCKS / 2 * SL_MIB; ms++) {
        for (int call = 0; call < 10000; call++)
            sl_free(heap, sl_alloc(heap, 16));
        released_bytes = stats_now().released_bytes;
    }
    assert_in_range(released_bytes, BLOCKS / 2 * SL_MIB, UINT64_MAX);
    assert_int_equal(own_releases, 0);
    sl_heap_destroy(heap);
}

static void *free_only(void *block)
{
    sl_free(heap, block);
    return NULL;
}

TEST(a_thread_that_can_get_no_cache_still_frees)
{
    fake_os_reset();
    open_heap("");
    void *block = sl_alloc(heap, 100000);
    fake_os.failing[FAKE_MMAP] = fake_os.failing[FAKE_MPROTECT] = FAKE_EVERY_CALL;
    while (sl_cache_create(heap))
        continue;
    join(spawn(free_only, block));
    assert_int_equal(stats_now().live_bytes, 0);
}
