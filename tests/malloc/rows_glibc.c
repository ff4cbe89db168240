/* The rows on glibc's other entry points. */
#include "tests/malloc/rows.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static size_t info_size(const char *total)
{
    static char text[20000];
    FILE *stream = fmemopen(text, sizeof text, "w");
    REQUIRE(stream && malloc_info(0, stream) == 0 && fclose(stream) == 0);
    REQUIRE(strncmp(text, "<malloc version=\"1\">", 20) == 0 && strstr(text, "</malloc>\n"));
    REQUIRE(strstr(text, total));
    return strtoul(strstr(strstr(text, total), "size=\"") + 6, NULL, 10);
}

static void *ask_at_once(void *unused)
{
    FILE *sink = fopen("/dev/null", "w");
    pthread_barrier_wait(&barrier);
    for (int turn = 0; turn < 200; turn++) {
        REQUIRE(mallinfo().arena > 0 && mallopt(M_ARENA_MAX, 2) == 0);
        REQUIRE(sink && malloc_info(0, sink) == 0);
    }
    fclose(sink);
    return unused;
}

void row_statistics(void)
{
    pthread_barrier_init(&barrier, NULL, 2);
    run_in_threads(2, ask_at_once);

    enum { COUNT = 10000, BYTES = 1024 };
    void **table = new_table(COUNT);
    struct mallinfo before = mallinfo();
    fill_table(table, COUNT, BYTES);
    struct mallinfo after = mallinfo();
    REQUIRE(after.uordblks - before.uordblks == COUNT * BYTES);
    REQUIRE(after.arena == after.uordblks + after.fordblks);
    REQUIRE_AT_MOST(after.uordblks, info_size("<system type=\"current\""));
    REQUIRE_AT_MOST(info_size("<system type=\"current\""), after.arena + SL_MIB);
    free_table(table, COUNT, 2);
    REQUIRE(mallinfo2().uordblks == (size_t)after.uordblks - COUNT * BYTES / 2);
    REQUIRE(malloc_info(1, stdout) == -1 && errno == EINVAL);
}

void row_options(void)
{
    static const int refused[] = {M_MXFAST, M_TOP_PAD, M_PERTURB, M_ARENA_MAX, M_MMAP_MAX, 999};
    for (size_t index = 0; index < SL_COUNT_OF(refused); index++)
        REQUIRE(mallopt(refused[index], 8) == 0);
    REQUIRE(mallopt(M_MMAP_THRESHOLD, 4096) == 0);

    size_t before = rss_bytes();
    REQUIRE(mallopt(M_MMAP_THRESHOLD, 4 * SL_MIB) == 1);
    for (int turn = 0; turn < 3; turn++) {
        /* As in glibc, the other threshold does not keep such a block. */
        REQUIRE(turn < 2 || mallopt(M_TRIM_THRESHOLD, 512 * SL_MIB) == 1);
        free(written(8 * SL_MIB));
        REQUIRE_AT_MOST(rss_bytes(), before + 3 * SL_MIB);
    }

    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1 && mallopt(M_MMAP_MAX, 0) == 1);
    free(written(64 * SL_MIB));
    for (int ms = 0; ms < 2500; ms += 20) {
        sleep_ms(20);
        free(malloc(100));
    }
    REQUIRE_AT_MOST(before + 62 * SL_MIB, rss_bytes());
    REQUIRE(malloc_trim(0) == 1);
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
}

// NOLINTNEXTLINE(bugprone-macro-parentheses): the arguments are parts of a type.
#define CALL(type, name, parameters) ((type(*) parameters)dlsym(RTLD_DEFAULT, name))

void row_other_names(void)
{
    size_t live_bytes = mallinfo2().uordblks;
    void *blocks[] = {
        CALL(void *, "__libc_malloc", (size_t))(5000),
        CALL(void *, "__libc_calloc", (size_t, size_t))(50, 100),
        CALL(void *, "__libc_realloc", (void *, size_t))(malloc(1), 5000),
        CALL(void *, "__libc_reallocarray", (void *, size_t, size_t))(malloc(1), 50, 100),
        CALL(void *, "__libc_memalign", (size_t, size_t))(256, 5000),
        CALL(void *, "__libc_valloc", (size_t))(5000),
        CALL(void *, "__libc_pvalloc", (size_t))(5000),
    };
    REQUIRE_AT_MOST(live_bytes + SL_COUNT_OF(blocks) * 5000,
                    CALL(struct mallinfo, "__libc_mallinfo", (void))().uordblks);
    for (size_t index = 0; index < SL_COUNT_OF(blocks); index++) {
        REQUIRE(malloc_usable_size(blocks[index]) >= 5000);
        CALL(void, index % 2 ? "cfree" : "__libc_free", (void *))(blocks[index]);
    }
    REQUIRE(mallinfo2().uordblks == live_bytes);
    REQUIRE(CALL(int, "__libc_mallopt", (int, int))(M_ARENA_MAX, 1) == 0);
}
