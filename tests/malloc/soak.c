/* Thread churn, forks and shifting sizes, for as many seconds as the argument says. */
#include "tests/malloc/rows.h"

enum { LANES = 4, SLOTS = 20000, PARTS = 10, CYCLE_MS = 700 };

/* Each block begins with its size, and is filled with that number's low byte. */
static _Atomic(size_t *) slots[SLOTS];
static _Atomic uint64_t threads;

static void verify(const size_t *block)
{
    REQUIRE(!block || all_bytes_are(block + 1, *block - sizeof *block, (int)*block));
}

static void *replace_some(void *unused)
{
    uint64_t random = threads++;
    /* Seven bands of sizes in turn. Big blocks go into fewer slots, so the live bytes are bounded.
     */
    size_t least = (size_t)16 << 2 * (now_ns() / 1000000 / (CYCLE_MS / 7) % 7);
    size_t used = least <= 1024 ? SLOTS : (size_t)SLOTS * 512 / least;
    for (uint64_t step = random_magnitude(&random, 1, used / 4); step > 0; step--) {
        size_t bytes = random_between(&random, least, 3 * least);
        size_t *block = malloc(bytes);
        REQUIRE(block);
        memset(block, (int)bytes, bytes);
        *block = bytes;
        block = atomic_exchange(&slots[random_below(&random, used)], block);
        verify(block);
        free(block);
    }
    return unused;
}

static void *run_lane(void *unused)
{
    while (!stopping)
        join(spawn(replace_some, NULL));
    return unused;
}

static void verify_all(void)
{
    for (size_t index = 0; index < SLOTS; index++)
        verify(slots[index]);
}

static void *replace_and_verify(void *unused)
{
    join(spawn(replace_some, NULL));
    verify_all();
    return unused;
}

void row_soak(void)
{
    uint64_t part_ns = strtoul(row_argument, NULL, 10) * 1000000000 / PARTS;
    /* The mean, since a peak mostly shows where the scheduler happened to stop the threads. */
    size_t means[PARTS] = {0};
    uint64_t forks = 0;
    pthread_t lanes[LANES];
    for (int lane = 0; lane < LANES; lane++)
        lanes[lane] = spawn(run_lane, NULL);
    for (int part = 0; part < PARTS; part++) {
        size_t samples = 0;
        size_t live_bytes = 0;
        uint64_t end = now_ns() + part_ns;
        do {
            run_in_child(replace_and_verify, NULL);
            sleep_ms(50);
            means[part] += rss_bytes();
            live_bytes += heap_stats().live_bytes;
            samples++;
        } while (now_ns() < end);
        means[part] /= samples;
        forks += samples;
        dprintf(STDOUT_FILENO,
                "part %d of %d: mean RSS %zu MiB, live %zu MiB, metadata %zu KiB, after %lu "
                "threads and %lu forks\n",
                part + 1, PARTS, means[part] >> 20, live_bytes / samples >> 20,
                (size_t)heap_stats().metadata_bytes >> 10, (unsigned long)threads,
                (unsigned long)forks);
    }
    stopping = true;
    for (int lane = 0; lane < LANES; lane++)
        join(lanes[lane]);
    verify_all();
    size_t early = 0;
    size_t late = 0;
    for (int part = 0; part < PARTS / 2; part++) {
        early = means[part] > early ? means[part] : early;
        late += means[PARTS / 2 + part] / (PARTS / 2);
    }
    REQUIRE_AT_MOST(late, early * 5 / 4);
}
