/* The rows on how much memory the heap takes, and when it gives it back. */
#include "tests/malloc/rows.h"

#include <sys/mman.h>

#define ADDRESS_LIMIT (256 * SL_MIB)

static void *exhaust(size_t bytes, size_t *total)
{
    void *chain = NULL;
    *total = 0;
    for (void **block = NULL; (block = malloc(bytes)); *total += bytes) {
        *block = chain;
        chain = block;
    }
    REQUIRE(errno == ENOMEM);
    return chain;
}

static void *free_chain(void *chain)
{
    while (chain) {
        void *next = *(void **)chain;
        free(chain);
        chain = next;
    }
    return NULL;
}

static void *free_when_told(void *chain)
{
    pthread_barrier_wait(&barrier);
    return free_chain(*(void **)chain);
}

static void reuse_scattered_objects(void)
{
    size_t total = 0;
    void **chain = exhaust(64, &total);
    size_t count = 0;
    for (void **block = chain; block && *block; block = *block) {
        if (++count % 20 == 0) {
            void **next = *block;
            *block = *next;
            free(next);
        }
    }
    free_chain(exhaust(64, &total));
    REQUIRE_AT_MOST(count / 20 * 9 / 10, total / 64);
    free_chain(chain);
}

static void *trim_again_and_again(void *unused)
{
    pthread_barrier_wait(&barrier);
    while (!stopping)
        malloc_trim(0);
    return unused;
}

/* The pages that are out for a release may split the only run that fits. */
static void allocate_while_another_trims(void)
{
    pthread_barrier_wait(&barrier);
    for (int turn = 0; turn < 3000; turn++) {
        void *block = malloc(150 * SL_MIB);
        REQUIRE(block);
        free(block);
    }
    stopping = true;
}

static void start_under_limit(void)
{
    if (!*row_argument) {
        REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){ADDRESS_LIMIT, ADDRESS_LIMIT}) == 0);
        restart();
    }
}

static void *fill_and_empty(void *unused)
{
    size_t total = 0;
    pthread_barrier_wait(&barrier);
    void *chain = exhaust(SL_MIB, &total);
    pthread_barrier_wait(&barrier);
    free_chain(chain);
    return unused;
}

/* Threads map at once, and some fail. That must leave no gap in the middle of the heap. */
void row_limit_together(void)
{
    start_under_limit();
    pthread_barrier_init(&barrier, NULL, 8);
    run_on_stacks(8, 256 * SL_KIB, fill_and_empty);
    void *block = malloc(ADDRESS_LIMIT * 3 / 4);
    REQUIRE(block);
    free(block);
}

void row_address_limit(void)
{
    start_under_limit();
    /* Its first call comes when no memory is left. */
    static void *chain;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t late = spawn(free_when_told, &chain);
    static const size_t sizes[] = {SL_MIB, 64, 200 * SL_MIB, 20000, 1000};
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++) {
        size_t total = 0;
        chain = exhaust(sizes[index], &total);
        REQUIRE_AT_MOST(ADDRESS_LIMIT * 3 / 4, total);
        if (index == 0) {
            pthread_barrier_wait(&barrier);
            join(late);
            spawn(trim_again_and_again, NULL);
        } else {
            free_chain(chain);
        }
    }
    reuse_scattered_objects();
    allocate_while_another_trims();
}

/* That the search does not grow with the holes is counted in instructions, by test_fast_path.py. */
void row_many_holes(void)
{
    enum { COUNT = 40000 };
    void **table = new_table(COUNT);
    size_t before = read_mappings().count;
    for (size_t index = 0; index < COUNT; index++)
        REQUIRE((table[index] = malloc(40000 + index % 3 * 70000)));
    free_table(table, COUNT, 2);
    malloc_trim(0);
    REQUIRE_AT_MOST(read_mappings().count, before + 40);
}

/* Small and large blocks, freed in random order, with a few survivors. Returns the RSS to expect.
 */
static size_t make_peak(void)
{
    enum { COUNT = 300000 };
    void **table = new_table(COUNT);
    size_t before = rss_bytes();
    uint64_t random = 1;
    for (size_t index = 0; index < COUNT; index++)
        table[index] = written(index % 3000 == 1 ? SL_MIB : random_magnitude(&random, 16, 4096));
    REQUIRE_AT_MOST(300 * SL_MIB, rss_bytes());
    shuffle_table(table, COUNT);
    free_table(table, COUNT, 500);
    return before + 16 * SL_MIB;
}

void row_peak(void)
{
    /* The light use needs nothing but the fast path. */
    free(malloc(100));
    size_t goal = make_peak();
    for (int turn = 0; turn < 20 && rss_bytes() > goal; turn++) {
        sleep_ms(250);
        /* The kernel's speed is a matter for `results/measure.sh longest-call`. */
        fake_os.releases_in_no_time = true;
        free(malloc(100));
        fake_os.releases_in_no_time = false;
    }
    REQUIRE_AT_MOST(rss_bytes(), goal);
}

void row_trim(void)
{
    size_t goal = make_peak();
    REQUIRE(malloc_trim(0) == 1);
    REQUIRE_AT_MOST(rss_bytes(), goal);
    REQUIRE(malloc_trim(0) == 0);
    /* khugepaged would fill the released holes again, if their mappings still asked for it. */
    REQUIRE_AT_MOST(read_mappings().huge_advised_rss_bytes, 4 * SL_MIB);

    /* Neither untouched blocks nor a page that the kernel refuses to take may spoil a trim. */
    void **table = new_table(400);
    for (size_t index = 0; index < 400; index++)
        table[index] = calloc(SL_MIB, 1);
    free_table(table, 400, 2);
    char *locked = written(200 * SL_MIB);
    REQUIRE(mlock(locked + 199 * SL_MIB, 1) == 0);
    free(locked);
    malloc_trim(0);
    REQUIRE_AT_MOST(rss_bytes(), goal + 8 * SL_MIB);
}

static _Noreturn void meet_and_sleep(void)
{
    pthread_barrier_wait(&barrier);
    for (;;)
        pause();
}

enum { BATCH = 200000, BATCH_BYTES = 256 };

static void *produce(void *table)
{
    fill_table(table, BATCH, BATCH_BYTES);
    return NULL;
}

static void *produce_and_sleep(void *table)
{
    produce(table);
    meet_and_sleep();
}

static void *consume_and_sleep(void *table)
{
    free_table(table, BATCH, 0);
    meet_and_sleep();
}

void row_sleeping_owner(void)
{
    void **table = new_table(BATCH);
    size_t before = rss_bytes();
    pthread_barrier_init(&barrier, NULL, 2);
    for (int turn = 0; turn < 8; turn++) {
        if (turn % 2) {
            join(spawn(produce, table));
        } else {
            spawn(produce_and_sleep, table);
            pthread_barrier_wait(&barrier);
        }
        shuffle_table(table, turn < 4 ? 0 : BATCH);
        spawn(consume_and_sleep, table);
        pthread_barrier_wait(&barrier);
    }
    REQUIRE_AT_MOST(rss_bytes(), before + (size_t)BATCH * BATCH_BYTES * 5 / 4);
}

void row_size_shift(void)
{
    static const size_t sizes[] = {64, 1000, 200, 5000, 96, 20000, 400, 3000};
    size_t phase_bytes = 64 * SL_MIB;
    void **table = new_table(phase_bytes / 64);
    size_t before = rss_bytes();
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++) {
        size_t count = phase_bytes / sizes[index];
        fill_table(table, count, sizes[index]);
        REQUIRE_AT_MOST(rss_bytes(), before + phase_bytes * 4 / 3);
        shuffle_table(table, count);
        free_table(table, count, 0);
    }
}

static void *work_then_sleep(void *seed)
{
    enum { COUNT = 4000 };
    void *table[COUNT];
    uint64_t random = (uintptr_t)seed;
    for (size_t index = 0; index < COUNT; index++)
        table[index] = written(random_magnitude(&random, 16, 16384));
    pthread_barrier_wait(&barrier);
    free_table(table, COUNT, 0);
    meet_and_sleep();
}

/* Each worker of a pool may keep the budget of its cache, and no more. */
void row_sleeping_pool(void)
{
    enum { THREADS = 32 };
    size_t before = rss_bytes();
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (intptr_t index = 0; index < THREADS; index++)
        spawn(work_then_sleep, (void *)index);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    malloc_trim(0);
    /* The budget is 4 MiB, and 256 KiB once there are many threads. The pages around it count too.
     */
    size_t early = sl_min(2 * cpu_count() + 4, THREADS);
    REQUIRE_AT_MOST(rss_bytes(), before + early * 4 * SL_MIB + THREADS * SL_MIB);
}

/* With a negative number it does not allocate. Any other is its fake_cpu. */
static void *idle(void *cpu)
{
    void *blocks[8];
    bool allocates = (intptr_t)cpu >= 0;
    fake_cpu = allocates ? (int)(intptr_t)cpu : 0;
    for (size_t index = 0; allocates && index < SL_COUNT_OF(blocks); index++)
        blocks[index] = written((size_t)16 << index);
    meet_and_sleep();
}

/* The RSS that so many threads add by a few small blocks each. */
static int64_t idle_threads_bytes(intptr_t threads, bool on_own_cpus)
{
    int64_t rss[3] = {(int64_t)rss_bytes()};
    pthread_barrier_init(&barrier, NULL, threads + 1);
    /* The first lot shows what the threads themselves cost. */
    for (int lot = 1; lot <= 2; lot++) {
        for (intptr_t index = 1; index <= threads; index++)
            spawn(idle, (void *)(lot == 1 ? -1 : on_own_cpus * index));
        pthread_barrier_wait(&barrier);
        rss[lot] = (int64_t)rss_bytes();
    }
    return rss[2] - 2 * rss[1] + rss[0];
}

void row_idle_threads(void)
{
    enum { THREADS = 400 };
    /* A thread on a CPU of its own may cost 128 KiB, with that CPU's shard. */
    REQUIRE_AT_MOST(idle_threads_bytes(THREADS, false),
                    48 * SL_KIB * THREADS + 80 * SL_KIB * sl_min(cpu_count(), THREADS));
}

void row_huge_pages_always(void)
{
    enum { THREADS = 128 };
    REQUIRE(fake_os.made_huge > 0);
    REQUIRE_AT_MOST(rss_bytes(), 5 * SL_MIB);
    REQUIRE_AT_MOST(idle_threads_bytes(THREADS, true) / THREADS, 128 * SL_KIB - 1);
}

static void *hold_objects(void *count)
{
    uint64_t random = 1;
    void **table = new_table(*(size_t *)count);
    for (size_t index = 0; index < *(size_t *)count; index++)
        REQUIRE((table[index] = malloc(random_magnitude(&random, 16, 1024))));
    meet_and_sleep();
}

static double metadata_share(size_t threads, size_t objects_each)
{
    int ends[2];
    double share = 0;
    REQUIRE(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        pthread_barrier_init(&barrier, NULL, threads + 1);
        for (size_t index = 0; index < threads; index++)
            spawn(hold_objects, &objects_each);
        pthread_barrier_wait(&barrier);
        share = (double)heap_stats().metadata_bytes / (double)heap_stats().live_bytes;
        _exit(write(ends[1], &share, sizeof share) != sizeof share);
    }
    require_success(child);
    REQUIRE(read(ends[0], &share, sizeof share) == sizeof share);
    dprintf(STDOUT_FILENO,
            "%zu threads with %zu objects each: metadata is %.2f%% of the live bytes\n", threads,
            objects_each, 100 * share);
    return share;
}

void row_metadata_share(void)
{
    double base = metadata_share(4, 100000);
    REQUIRE(base > 0 && metadata_share(4, 1000000) <= 1.5 * base &&
            metadata_share(40, 100000) <= 1.5 * base);
}
