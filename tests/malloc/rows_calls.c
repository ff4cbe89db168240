/* The rows on what single calls return. */
#include "tests/malloc/rows.h"

void free_sized(void *block, size_t bytes);
void free_aligned_sized(void *block, size_t alignment, size_t bytes);

/* Volatile, so that the compiler does not refuse the calls. */
static volatile size_t huge = SIZE_MAX;
static volatile size_t nothing;

static void require_aligned(void *block, size_t alignment, size_t bytes)
{
    REQUIRE(block && (uintptr_t)block % alignment == 0);
    REQUIRE(malloc_usable_size(block) >= bytes);
    memset(block, 1, bytes);
}

void row_alignment(void)
{
    void *blocks[4];
    for (size_t bytes = 1; bytes < 70000; bytes += bytes < 2000 ? 1 : 97) {
        blocks[0] = malloc(bytes);
        blocks[1] = calloc(bytes, 1);
        blocks[2] = realloc(malloc(1), bytes);
        blocks[3] = aligned_alloc(8, bytes);
        for (int index = 0; index < 4; index++)
            require_aligned(blocks[index], bytes >= 16 ? 16 : 8, bytes);
        free_table(blocks, 4, 0);
    }
    for (size_t alignment = sizeof(void *); alignment <= SL_GIB; alignment *= 2) {
        for (size_t bytes = 0; bytes < 100000; bytes = 9 * bytes + 1) {
            REQUIRE(posix_memalign(&blocks[0], alignment, bytes) == 0);
            blocks[1] = aligned_alloc(alignment, bytes);
            blocks[2] = memalign(alignment - alignment / 4, bytes);
            for (int index = 0; index < 3; index++)
                require_aligned(blocks[index], alignment, bytes);
            free_table(blocks, 3, 0);
        }
    }
    size_t page = (size_t)getpagesize();
    require_aligned(blocks[0] = valloc(1), page, 1);
    require_aligned(blocks[1] = pvalloc(page + 1), page, 2 * page);
    size_t live_bytes = mallinfo2().uordblks;
    LOOK_UP(RTLD_DEFAULT, free_sized)(blocks[0], 1);
    LOOK_UP(RTLD_DEFAULT, free_aligned_sized)(blocks[1], page, 2 * page);
    REQUIRE(mallinfo2().uordblks == live_bytes - 3 * page);
    REQUIRE(posix_memalign(blocks, 24, 1) == EINVAL && posix_memalign(blocks, 4, 1) == EINVAL);
    REQUIRE(posix_memalign(blocks, nothing, 1) == EINVAL);
}

static bool refused(void *block)
{
    bool as_glibc = !block && errno == ENOMEM;
    free(block);
    errno = 0;
    return as_glibc;
}

static bool resize_refused(void **block, size_t count, size_t bytes)
{
    void *moved = count == 1 ? realloc(*block, bytes) : reallocarray(*block, count, bytes);
    *block = moved ? moved : *block;
    return !moved && refused(NULL);
}

void row_impossible_sizes(void)
{
    void *blocks[4] = {malloc(nothing), malloc(nothing), calloc(nothing, 9),
                       realloc(NULL, nothing)};
    for (int index = 0; index < 4; index++)
        REQUIRE(blocks[index] && blocks[index] != blocks[(index + 1) % 4]);
    REQUIRE(!realloc(blocks[3], nothing) && malloc_usable_size(NULL) == 0);
    free_table(blocks, 3, 0);

    blocks[0] = written(100);
    blocks[1] = written(100000);
    size_t sizes[] = {huge,         huge - 7, huge - 8191, huge - 4 * SL_MIB,
                      huge / 2 + 1, huge / 2, huge >> 16,  huge >> 18};
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++) {
        size_t bytes = sizes[index];
        REQUIRE(refused(malloc(bytes)) && refused(calloc(1, bytes)) &&
                refused(calloc(bytes, bytes)));
        REQUIRE(refused(aligned_alloc(SL_MIB, bytes)) && refused(valloc(bytes)) &&
                refused(pvalloc(bytes)));
        REQUIRE(posix_memalign(&blocks[2], 64, bytes) == ENOMEM && !blocks[2]);
        for (int kept = 0; kept < 2; kept++)
            REQUIRE(resize_refused(&blocks[kept], 1, bytes) &&
                    resize_refused(&blocks[kept], 4, bytes));
    }
    REQUIRE(refused(calloc(huge / 4 + 2, 4)) && refused(aligned_alloc(huge / 2 + 1, 1)));
    REQUIRE(!memalign(huge, 1) && errno == EINVAL);
    REQUIRE(all_bytes_are(blocks[0], 100, 0xa5) && all_bytes_are(blocks[1], 100000, 0xa5));
    free_table(blocks, 2, 0);
}

/* Two buffers and other blocks get in each other's way, so that growing in place is not enough. */
void row_growing_buffer(void)
{
    enum { STEP = 100, FINAL = 400000 * STEP };
    char *buffers[2] = {NULL, NULL};
    void **walls = new_table(1000);
    size_t wall_count = 0;
    size_t copied = 0;
    for (size_t bytes = STEP; bytes <= FINAL; bytes += STEP) {
        for (int index = 0; index < 2; index++) {
            uintptr_t before = (uintptr_t)buffers[index];
            char *grown = realloc(buffers[index], bytes);
            REQUIRE(grown);
            memset(grown + bytes - STEP, index + 1, STEP);
            buffers[index] = grown;
            if ((uintptr_t)grown != before && wall_count < 1000)
                walls[wall_count++] = malloc(bytes);
            copied += (uintptr_t)grown != before ? bytes - STEP : 0;
            REQUIRE_AT_MOST(copied, 2 * (size_t)FINAL * 5);
        }
    }
    REQUIRE(all_bytes_are(buffers[0], FINAL, 1) && all_bytes_are(buffers[1], FINAL, 2));
    free_table((void **)buffers, 2, 0);
}

enum { BLOCKS = 40000, SOME_ERRNO = 1234 };

static void *free_and_watch_errno(void *argument)
{
    void **table = argument;
    /* It goes on until the scavenger has tried to give the memory back. */
    long releases = fake_os.calls[FAKE_MADVISE];
    for (size_t index = 0; index < BLOCKS; index++) {
        if (index > BLOCKS - 400 && fake_os.calls[FAKE_MADVISE] == releases)
            sleep_ms(15);
        errno = SOME_ERRNO;
        free(table[index]);
        free(NULL);
        REQUIRE(errno == SOME_ERRNO);
    }
    REQUIRE(fake_os.calls[FAKE_MADVISE] > releases);
    return NULL;
}

void row_errno(void)
{
    void **table = new_table(BLOCKS);
    fill_table(table, BLOCKS - 400, 500);
    fill_table(table + BLOCKS - 400, 400, 40000);
    for (int call = 0; call < FAKE_CALLS; call++)
        fake_os.failing[call] = FAKE_EVERY_CALL;
    join(spawn(free_and_watch_errno, table));
}

void row_large_calloc(void)
{
    size_t before = rss_bytes();
    for (int turn = 0; turn < 2; turn++) {
        /* The second time, the pages have been in use, though never touched. */
        char *block = calloc(SL_GIB, 1);
        REQUIRE(block);
        REQUIRE_AT_MOST(rss_bytes(), before + 8 * SL_MIB);
        free(block);
    }
    _Atomic long *faults[] = {&fake_os.failing[FAKE_MADVISE], &fake_os.ignored};
    for (size_t index = 0; index < 2 * SL_COUNT_OF(faults); index++) {
        size_t bytes = index % 2 ? 3 * SL_MIB : 40 * SL_MIB;
        fake_os_reset();
        *faults[index / 2] = FAKE_EVERY_CALL;
        free(written(bytes));
        malloc_trim(0);
        REQUIRE(fake_os.calls[FAKE_MADVISE] > 0);
        void *block = calloc(bytes, 1);
        REQUIRE(block && all_bytes_are(block, bytes, 0));
        free(block);
    }
}

/* The fake kernel rounds a release up over its neighbours, as a real one would. */
void row_page_size(void)
{
    enum { COUNT = 2000 };
    static const size_t sizes[] = {1000, 8192, 40000, 100};
    REQUIRE(getpagesize() >= 16384);
    void **table = new_table(COUNT * SL_COUNT_OF(sizes));
    for (size_t index = 0; index < COUNT * SL_COUNT_OF(sizes); index++)
        table[index] = written(sizes[index % SL_COUNT_OF(sizes)]);
    size_t peak = rss_bytes();
    free_table(table, COUNT * SL_COUNT_OF(sizes), 101);
    REQUIRE(malloc_trim(0) == 1);
    REQUIRE_AT_MOST(rss_bytes(), peak / 3);
    for (size_t index = 0; index < COUNT * SL_COUNT_OF(sizes); index += 101)
        REQUIRE(all_bytes_are(table[index], sizes[index % SL_COUNT_OF(sizes)], 0xa5));
    row_large_calloc();
    require_aligned(valloc(1), (size_t)getpagesize(), 1);
    REQUIRE(fake_os.misaligned == 0);
}
