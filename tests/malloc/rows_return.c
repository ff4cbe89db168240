/* The rows on memory and addresses that must follow use. Each case has a child with an unused heap.
 */
#include "tests/malloc/rows.h"

#include <sys/mman.h>

enum { PAGE = 4096 };

struct sizes {
    size_t least, most;
    int manner;
};

static void run_cases(void *(*routine)(void *), const struct sizes *cases, size_t count)
{
    for (const struct sizes *sizes = cases; sizes < cases + count; sizes++) {
        dprintf(STDOUT_FILENO, "%zu to %zu bytes, in manner %d\n", sizes->least, sizes->most,
                sizes->manner);
        run_in_child(routine, (void *)sizes);
    }
}

enum { RECORDS = 20000, RECORD_BYTES = 2000 };

static void *read_records(void *records)
{
    for (size_t index = 0; index < RECORDS; index++)
        REQUIRE(all_bytes_are(((void **)records)[index], RECORD_BYTES, 0xa5));
    return NULL;
}

/* `most` is the alignment, and `manner` how often the size has been freed before. */
static void *advise_and_free(void *argument)
{
    const struct sizes *sizes = argument;
    void **records = new_table(RECORDS);
    for (int turn = 0; turn < sizes->manner; turn++)
        free(memset(aligned_alloc(sizes->most, sizes->least), 1, sizes->least));
    char *block = memset(aligned_alloc(sizes->most, sizes->least), 1, sizes->least);
    char *pages = block + -(uintptr_t)block % PAGE;
    REQUIRE(mprotect(pages, PAGE, PROT_NONE) == 0 &&
            madvise(pages + PAGE, PAGE, MADV_WIPEONFORK) == 0 &&
            madvise(pages + (size_t)2 * PAGE, sizes->least / 2, MADV_DONTFORK) == 0);
    free(block);
    fill_table(records, RECORDS, RECORD_BYTES);
    run_in_child(read_records, records);
    return NULL;
}

static void *shrink_and_advise(void *argument)
{
    const struct sizes *sizes = argument;
    char *block = realloc(written(sizes->most), sizes->least);
    REQUIRE(block && mprotect(block + -(uintptr_t)block % PAGE, PAGE, PROT_NONE) == 0);
    free(block);
    fill_table(new_table(RECORDS), RECORDS, RECORD_BYTES);
    return NULL;
}

void row_advice(void)
{
    static const struct sizes shrunk[] = {{9000, 256 * SL_KIB, 0}, {20000, 4 * SL_MIB, 0}};
    run_cases(shrink_and_advise, shrunk, SL_COUNT_OF(shrunk));
    static const struct sizes cases[] = {{128 * SL_KIB, 16, 0},  {128 * SL_KIB, PAGE, 3},
                                         {SL_MIB + PAGE, 16, 0}, {4 * SL_MIB, 16, 0},
                                         {4 * SL_MIB, 16, 3},    {4 * SL_MIB, 2 * SL_MIB, 3},
                                         {40 * SL_MIB, 16, 3}};
    run_cases(advise_and_free, cases, SL_COUNT_OF(cases));
}

enum { SHUFFLED = 1, BY_ANOTHER = 2 };
#define PEAK_BYTES (256 * SL_MIB)

static struct {
    void **table;
    size_t count;
} peak;

static void *free_peak(void *unused)
{
    free_table(peak.table, peak.count, 0);
    return unused;
}

static void *free_peak_and_sleep(void *unused)
{
    free_peak(unused);
    pthread_barrier_wait(&barrier);
    pause();
    return NULL;
}

static void build_peak(const struct sizes *sizes)
{
    uint64_t random = 1;
    peak.count = 0;
    for (size_t total = 0, bytes = 0; total < PEAK_BYTES; total += bytes)
        peak.table[peak.count++] =
            written(bytes = random_magnitude(&random, sizes->least, sizes->most));
    shuffle_table(peak.table, sizes->manner & SHUFFLED ? peak.count : 0);
}

static void *free_and_sleep(void *argument)
{
    const struct sizes *sizes = argument;
    peak.table = new_table(PEAK_BYTES / sizes->least);
    /* So that a block of this size lies in the page heap. */
    free(malloc(sizes->most));
    size_t before = rss_bytes();
    build_peak(sizes);
    pthread_barrier_init(&barrier, NULL, 2);
    if (sizes->manner & BY_ANOTHER) {
        spawn(free_peak_and_sleep, NULL);
        pthread_barrier_wait(&barrier);
    } else {
        free_peak(NULL);
    }
    REQUIRE_AT_MOST(rss_bytes(), before + 48 * SL_MIB);
    return NULL;
}

void row_asleep(void)
{
    static const struct sizes cases[] = {{256, 256, 0},
                                         {256, 256, SHUFFLED | BY_ANOTHER},
                                         {64, 8192, SHUFFLED},
                                         {20000, 20000, BY_ANOTHER},
                                         {64, SL_MIB, SHUFFLED | BY_ANOTHER},
                                         {SL_MIB, SL_MIB, 0},
                                         {20 * SL_MIB, 20 * SL_MIB, BY_ANOTHER}};
    run_cases(free_and_sleep, cases, SL_COUNT_OF(cases));
}

void row_taken_again(void)
{
    peak.table = new_table(PEAK_BYTES / SL_MIB);
    for (int turn = 0; turn < 3; turn++) {
        build_peak(&(struct sizes){SL_MIB, SL_MIB, 0});
        free_peak(NULL);
    }
    REQUIRE_AT_MOST(PEAK_BYTES / 10 * 9, rss_bytes());
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 0));
    build_peak(&(struct sizes){SL_MIB, SL_MIB, 0});
    free_peak(NULL);
    REQUIRE_AT_MOST(rss_bytes(), 32 * SL_MIB);
}

/* Scratch of `least` bytes is dense, and the blocks that stay have `most`. `manner` is their
 * alignment. */
static void *keep_sparse_after_scratch(void *argument)
{
    enum { ROUNDS = 40 };
    const struct sizes *sizes = argument;
    size_t count = sl_max(sizes->most / sizes->least, 1);
    void **scratch = new_table(count);
    size_t before = rss_bytes();
    for (int round = 0; round < ROUNDS; round++) {
        fill_table(scratch, count, sizes->least);
        free_table(scratch, count, 0);
        char *block =
            sizes->manner ? aligned_alloc(sizes->manner, sizes->most) : calloc(sizes->most, 1);
        REQUIRE(block);
        block[sizes->most / 2] = 1;
    }
    malloc_trim(0);
    REQUIRE_AT_MOST(rss_bytes(), before + 8 * SL_MIB);
    return NULL;
}

static void *replace_sparse_blocks(void *unused)
{
    char *blocks[32] = {0};
    uint64_t random = 1;
    size_t before = rss_bytes();
    for (int round = 0; round < 3000; round++) {
        char **block = &blocks[random_below(&random, SL_COUNT_OF(blocks))];
        free(*block);
        REQUIRE((*block = aligned_alloc((size_t)16 << round % 18,
                                        random_between(&random, 32, 80) * SL_MIB)));
        memset(*block, 1, 64 * SL_KIB);
    }
    REQUIRE_AT_MOST(rss_bytes(), before + 6 * SL_MIB);
    return unused;
}

static void *keep_sparse_among_moves(void *unused)
{
    size_t before = rss_bytes();
    for (int round = 0; round < 200; round++) {
        char *buffer = NULL;
        for (size_t bytes = 128 * SL_KIB; bytes <= SL_MIB; bytes *= 2) {
            REQUIRE((buffer = realloc(buffer, bytes)) && malloc(256 * SL_KIB));
            memset(buffer, 1, bytes);
        }
        REQUIRE(realloc(buffer, 100));
    }
    malloc_trim(0);
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    return unused;
}

void row_sparse_reuse(void)
{
    run_in_child(keep_sparse_among_moves, NULL);
    static const struct sizes cases[] = {{1000, SL_MIB, 0},
                                         {1000, 6 * SL_MIB, 16},
                                         {512 * SL_KIB, 768 * SL_KIB, 16},
                                         {4 * SL_MIB, 6 * SL_MIB, 2 << 20},
                                         {32 * SL_MIB, 32 * SL_MIB, 0}};
    run_cases(keep_sparse_after_scratch, cases, SL_COUNT_OF(cases));
    run_in_child(replace_sparse_blocks, NULL);
}

static void *free_locked(void *argument)
{
    enum { KEYS = 100, OBJECTS = 64000 };
    const struct sizes *sizes = argument;
    void **table = new_table(OBJECTS);
    free(malloc(sizes->least));
    size_t before = rss_bytes();
    for (size_t index = 0; index < OBJECTS; index++) {
        bool is_key = index % (OBJECTS / KEYS) == 0;
        table[index] = is_key ? malloc(sizes->least) : written(2000);
        REQUIRE(!is_key || mlock(table[index], 1) == 0);
    }
    free_table(table, OBJECTS, 0);
    malloc_trim(0);
    REQUIRE_AT_MOST(rss_bytes(), before + 4 * SL_MIB);
    return NULL;
}

/* The kernel refuses MS_INVALIDATE for a locked page with EBUSY, and for an unmapped one with
 * ENOMEM. */
static void *free_new_locked(void *unused)
{
    char *block = malloc(SL_MIB);
    char *page = block + -(uintptr_t)block % PAGE;
    REQUIRE(block && mlock(page, PAGE) == 0 && msync(page, PAGE, MS_INVALIDATE) != 0);
    free(block);
    REQUIRE(msync(page, PAGE, MS_INVALIDATE) == 0 || errno == ENOMEM);
    return unused;
}

void row_locked_pages(void)
{
    run_in_child(free_new_locked, NULL);
    static const struct sizes cases[] = {{.least = 32}, {.least = 100000}, {.least = 4 * SL_MIB}};
    run_cases(free_locked, cases, SL_COUNT_OF(cases));
}

static void limit_addresses(size_t bytes)
{
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
}

/* Each buffer of `most` bytes shrinks to `least`, in `manner` steps, once the next is there. */
static void *shrink_to_fit(void *argument)
{
    const struct sizes *sizes = argument;
    size_t before = read_mappings().count;
    limit_addresses(SL_GIB);
    static char *last;
    for (size_t live = 0; live < SL_GIB / 5 * 3 - 2 * sizes->most; live += sizes->least) {
        char *next = malloc(sizes->most);
        REQUIRE(next);
        *next = 7;
        for (int left = sizes->manner; last && left-- > 0;)
            REQUIRE((last = realloc(last, sizes->least + (sizes->most - sizes->least) * left /
                                                             sizes->manner)) &&
                    *last == 7);
        last = next;
    }
    REQUIRE_AT_MOST(read_mappings().count, before + 400);
    return NULL;
}

void row_shrinking(void)
{
    static const struct sizes cases[] = {
        {40 * SL_KIB, 3 * SL_MIB, 1}, {40 * SL_KIB, 120 * SL_KIB, 1}, {600 * SL_KIB, SL_MIB, 1},
        {100 * SL_KIB, SL_MIB, 12},   {200 * SL_KIB, 40 * SL_MIB, 1}, {5 * SL_MIB, 40 * SL_MIB, 3}};
    run_cases(shrink_to_fit, cases, SL_COUNT_OF(cases));
}

#define LATE_LIMIT (256 * SL_MIB)

static void *fill_limit(void *cpu)
{
    fake_cpu = (int)(intptr_t)cpu + 1;
    void *chain = NULL;
    pthread_barrier_wait(&barrier);
    for (void **block = NULL; (block = malloc(1000 + 30000 * (size_t)(intptr_t)cpu)); chain = block)
        *block = chain;
    pthread_barrier_wait(&barrier);
    for (void *block = NULL; (block = chain); free(block))
        chain = *(void **)block;
    return NULL;
}

void row_late_limit(void)
{
    limit_addresses(LATE_LIMIT);
    pthread_barrier_init(&barrier, NULL, 4);
    run_on_stacks(4, 256 * SL_KIB, fill_limit);
    /* The program's own mappings get the addresses too. */
    void *own = mmap(NULL, LATE_LIMIT / 2, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(own != MAP_FAILED && munmap(own, LATE_LIMIT / 2) == 0);
    void *blocks[4] = {malloc(LATE_LIMIT / 4 * 3)};
    REQUIRE(blocks[0]);
    free_table(blocks, 1, 0);
    /* A block that moves does not need its old and its new addresses at once. */
    for (size_t bytes = SL_MIB; bytes <= LATE_LIMIT / 16 * 3; bytes += SL_MIB) {
        for (size_t index = 0; index < SL_COUNT_OF(blocks); index++)
            REQUIRE((blocks[index] = realloc(blocks[index], bytes)));
    }
}

static void *grow_buffers(void *argument)
{
    char **blocks = argument;
    uint64_t random = (uintptr_t)getpid();
    size_t before = read_mappings().count;
    for (int step = 0; step < 3000; step++) {
        char **block = &blocks[random_below(&random, 100)];
        size_t bytes =
            *block ? 2 * malloc_usable_size(*block) : random_between(&random, SL_MIB, 16 * SL_MIB);
        if (bytes > 100 * SL_MIB) {
            free(*block);
            *block = NULL;
        } else {
            REQUIRE((*block = realloc(*block, bytes)));
        }
        for (size_t offset = 0; *block && offset < bytes; offset += 2 * SL_MIB)
            (*block)[offset] = 1;
    }
    REQUIRE_AT_MOST(read_mappings().count, before + 200);
    return NULL;
}

void row_few_mappings(void)
{
    void **blocks = new_table(100);
    grow_buffers(blocks);
    run_in_child(grow_buffers, blocks);
}

static void *use_and_end(void *unused)
{
    uint64_t random = (uintptr_t)&random;
    exercise(&random, 512);
    pthread_barrier_wait(&barrier);
    return unused;
}

static void *leave_metadata(void *argument)
{
    enum { OBJECTS = 300000, THREADS = 500 };
    bool trims = ((const struct sizes *)argument)->manner;
    void **table = new_table(OBJECTS);
    size_t before = rss_bytes();
    for (size_t index = 0; index < OBJECTS; index++)
        REQUIRE((table[index] = malloc(16000)));
    pthread_barrier_init(&barrier, NULL, THREADS);
    run_on_stacks(THREADS, SL_MIB, use_and_end);
    size_t peak_bytes = heap_stats().metadata_bytes;
    /* The spans alone have more. The threads add theirs only if each has a cache. */
    REQUIRE_AT_MOST(24 * SL_MIB, peak_bytes);
    shuffle_table(table, OBJECTS);
    free_table(table, OBJECTS, 0);
    size_t goal = before + peak_bytes / 4;
    if (trims)
        malloc_trim(0);
    for (int turn = 0; !trims && turn < 20000 && rss_bytes() > goal; turn++) {
        sleep_ms(1);
        free(malloc(100));
    }
    REQUIRE_AT_MOST(rss_bytes(), goal);
    /* What was released serves again. */
    run_on_stacks(THREADS, SL_MIB, use_and_end);
    fill_table(table, OBJECTS / 10, 1000);
    return NULL;
}

void row_metadata(void)
{
    static const struct sizes cases[] = {{.manner = false}, {.manner = true}};
    run_cases(leave_metadata, cases, SL_COUNT_OF(cases));
}

/* The heap does not reserve its addresses, so the program may map some that it would use next. */
void row_stranger(void)
{
    char *first = malloc(SL_MIB);
    char *own = (char *)(((uintptr_t)first + 16 * SL_MIB) & -SL_MIB);
    REQUIRE(mmap(own, 30 * SL_MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) ==
            own);
    memset(own, 1, 30 * SL_MIB);
    void **table = new_table(100);
    fill_table(table, 100, SL_MIB);
    free_table(table, 100, 0);
    malloc_trim(0);
    REQUIRE(all_bytes_are(own, 30 * SL_MIB, 1));
    free(first);
}
