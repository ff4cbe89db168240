/* The rows on large blocks and huge pages. */
#include "tests/malloc/rows.h"

void row_huge_free(void)
{
    size_t before = rss_bytes();
    for (size_t mib = 20; mib <= 180; mib *= 3) {
        free(written(mib * SL_MIB));
        REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    }
    for (int turn = 0; turn < 3; turn++)
        free(written(180 * SL_MIB));
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    /* A shorter size stays once the program has shown that it takes it again. */
    for (int turn = 0; turn < 4; turn++)
        free(written(24 * SL_MIB));
    REQUIRE_AT_MOST(before + 23 * SL_MIB, rss_bytes());
}

void row_sparse_blocks(void)
{
    /* Dense use earns huge pages, and must not pass them on to all that follows. */
    void **table = new_table(40000);
    fill_table(table, 40000, 1000);
    for (size_t bytes = 64 * SL_KIB; bytes <= 64 * SL_MIB; bytes *= 4) {
        size_t before = rss_bytes();
        size_t count = sl_min(SL_GIB / bytes, 2000);
        for (size_t index = 0; index < count; index++) {
            char *block = index % 2 ? malloc(bytes) : calloc(bytes, 1);
            REQUIRE(block);
            memset(block + bytes - 8 * SL_KIB, 1, 8 * SL_KIB);
        }
        /* glibc has 16 KiB resident for each, with its header. */
        REQUIRE_AT_MOST(rss_bytes(), before + count * 2 * 16 * SL_KIB + 4 * SL_MIB);
    }
}

void row_sparse_mixtures(void)
{
    enum { ROUNDS = 100, OBJECTS = 512 };
    size_t before = rss_bytes();
    for (size_t alignment = 64 * SL_KIB; alignment <= 2 * SL_MIB; alignment *= 32) {
        for (size_t index = 0; index < 256 * SL_MIB / alignment; index++) {
            void *block = aligned_alloc(alignment, alignment / 32);
            REQUIRE(block);
            memset(block, 1, alignment / 32);
        }
    }
    REQUIRE_AT_MOST(rss_bytes(), before + 40 * SL_MIB);

    before = rss_bytes();
    for (size_t round = 0; round < ROUNDS; round++) {
        fill_table(new_table(OBJECTS), OBJECTS, SL_KIB);
        char *buffer = malloc(2 * SL_MIB);
        REQUIRE(buffer);
        *buffer = 1;
    }
    REQUIRE_AT_MOST(rss_bytes(), before + 2 * SL_KIB * ROUNDS * OBJECTS);
}

/* Frees a run of so many bytes, which is idle at both ends, and released in between. */
static void leave_idle_ends(size_t bytes)
{
    void *blocks[] = {malloc(5 * SL_MIB), malloc(bytes - 10 * SL_MIB), malloc(5 * SL_MIB)};
    free_table(blocks, SL_COUNT_OF(blocks), 0);
}

void row_idle_ends(void)
{
    void *blocks[] = {calloc(64 * SL_MIB, 1), malloc(5 * SL_MIB), NULL};
    size_t before = rss_bytes();
    leave_idle_ends(30 * SL_MIB);
    blocks[2] = calloc(30 * SL_MIB, 1);
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    leave_idle_ends(100 * SL_MIB);
    blocks[0] = realloc(blocks[0], 65 * SL_MIB);
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    REQUIRE(blocks[0] && blocks[1] && blocks[2]);
    free_table(blocks, SL_COUNT_OF(blocks), 0);
}

/* A neighbour makes the block move. */
static char *outgrow(char *block, size_t bytes)
{
    uintptr_t place = (uintptr_t)block;
    REQUIRE(malloc(bytes / 2));
    block = realloc(block, bytes);
    REQUIRE(block && (uintptr_t)block != place);
    return block;
}

void row_large_realloc(void)
{
    size_t before = rss_bytes();
    for (size_t bytes = SL_MIB; bytes <= 256 * SL_MIB; bytes *= 4) {
        char *block = malloc(bytes);
        REQUIRE(block);
        block[0] = block[bytes - 1] = 1;
        block = outgrow(block, 2 * bytes);
        REQUIRE(block[0] == 1 && block[bytes - 1] == 1);
        REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    }

    char *block = outgrow(written(400 * SL_MIB), 600 * SL_MIB);
    REQUIRE(all_bytes_are(block, 400 * SL_MIB, 0xa5));
    struct rusage usage;
    REQUIRE(getrusage(RUSAGE_SELF, &usage) == 0);
    REQUIRE_AT_MOST(usage.ru_maxrss * SL_KIB, before + 420 * SL_MIB);

    for (size_t bytes = 360 * SL_MIB; bytes > SL_MIB; bytes = bytes / 10 * 6) {
        uintptr_t place = (uintptr_t)block;
        block = realloc(block, bytes);
        REQUIRE((uintptr_t)block == place && block[bytes - 1] == (char)0xa5);
        malloc_trim(0);
        REQUIRE_AT_MOST(rss_bytes(), before + bytes + 8 * SL_MIB);
    }
}

void row_cache_sets(void)
{
    static const size_t sizes[] = {40 * SL_KIB, 100000, 128 * SL_KIB, SL_MIB, 32 * SL_MIB};
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++) {
        uint32_t in_set[64] = {0};
        for (int block = 0; block < 128; block++) {
            uintptr_t start =
                (uintptr_t)(block % 2 ? malloc(sizes[index]) : calloc(1, sizes[index]));
            REQUIRE(start);
            REQUIRE_AT_MOST(++in_set[start / 64 % 64], 16);
        }
    }
}
