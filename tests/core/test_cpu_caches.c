/* cache=per-cpu on the real kernel: whose memory it is, and sections that are cut short. */
#include "tests/core/heap_fixture.h"
#include "tests/support/seccomp.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#define KEYS "cache=per-cpu,idle-ms=1000000"

enum { THREADS = 64, HAMMERS = 4, SLOTS = 32, BYTES = 48 };

static int cpus[2]; /* the first and the last that the process may use */
static pthread_barrier_t barrier;

static void move_to(int cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    assert_int_equal(sched_setaffinity(0, sizeof set, &set), 0);
}

static void open_on_cpus(const char *keys)
{
    cpu_set_t set;
    assert_int_equal(sched_getaffinity(0, sizeof set, &set), 0);
    for (int cpu = 0, found = 0; cpu < CPU_SETSIZE; cpu++) {
        cpus[0] = found || !CPU_ISSET(cpu, &set) ? cpus[0] : cpu;
        cpus[1] = CPU_ISSET(cpu, &set) ? cpu : cpus[1];
        found |= CPU_ISSET(cpu, &set);
    }
    open_heap(keys);
}

static void *use_on_cpu(void *cpu)
{
    move_to(*(int *)cpu);
    void *blocks[200];
    take_blocks(sl_heap_cache(heap), blocks, SL_COUNT_OF(blocks), 1024);
    free_blocks(sl_heap_cache(heap), blocks, SL_COUNT_OF(blocks), 0);
    return NULL;
}

static void *use_and_wait(void *cpu)
{
    use_on_cpu(cpu);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

static void *trim_on_cpu(void *cpu)
{
    move_to(*(int *)cpu);
    sl_heap_trim(heap);
    return NULL;
}

TEST(sleeping_threads_hold_nothing_and_a_trim_reaches_every_cpu)
{
    open_on_cpus(KEYS);
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (size_t index = 0; index < THREADS; index++)
        threads[index] = spawn(use_and_wait, &cpus[index % 2]);
    pthread_barrier_wait(&barrier);
    /* A CPU has one cache, and its shard may keep a second. Each thread has used 200 KiB. */
    assert_in_range(stats_now().cached_bytes, 100 * SL_KIB, 4 * (SL_MIB + SL_MIB / 4));
    join(spawn(trim_on_cpu, &cpus[0]));
    assert_int_equal(stats_now().cached_bytes, 0);
    pthread_barrier_wait(&barrier);
    for (size_t index = 0; index < THREADS; index++)
        join(threads[index]);
    pthread_barrier_destroy(&barrier);
}

/* The filter binds this thread alone. */
static void *create_and_trim_in_a_sandbox(void *error)
{
    filter_calls((int[]){SYS_membarrier}, 1, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW);
    REQUIRE(!sl_heap_create(KEYS, error));
    return trim_on_cpu(&cpus[0]);
}

TEST(a_sandbox_without_membarrier_is_named_and_loses_no_cache)
{
    open_on_cpus(KEYS);
    join(spawn(use_on_cpu, &cpus[1]));
    struct sl_error error = {""};
    join(spawn(create_and_trim_in_a_sandbox, &error));
    assert_non_null(strstr(error.message, "membarrier(2), which a sandbox forbids"));
    assert_int_equal(stats_now().cached_bytes > 0, cpus[0] != cpus[1]);
    join(spawn(trim_on_cpu, &cpus[0]));
    assert_int_equal(stats_now().cached_bytes, 0);
}

static void *allocate_for_periods(void *cpu)
{
    move_to(*(int *)cpu);
    for (int turn = 0;
         turn < 5000 &&
         stats_now().classes[sl_class_of(&heap->spans.classes, 1024)].cached_objects > 0;
         turn++) {
        sl_free(heap, sl_alloc(heap, 2 * SL_MIB));
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    }
    return NULL;
}

TEST(the_scavenger_empties_the_cache_of_an_idle_cpu)
{
    open_on_cpus("cache=per-cpu,idle-ms=5");
    join(spawn(use_on_cpu, &cpus[1]));
    join(spawn(allocate_for_periods, &cpus[0]));
    assert_int_equal(stats_now().classes[sl_class_of(&heap->spans.classes, 1024)].cached_objects,
                     0);
}

static _Atomic bool is_over;     /* relaxed: it guards nothing */
static _Atomic uint32_t damages; /* relaxed: it is read after the joins */

/* An object that two threads hold loses the first one's stamp. */
static void swap_object(uintptr_t **slot)
{
    if (*slot && **slot != (uintptr_t)slot)
        sl_fetch_add(&damages, 1, relaxed);
    sl_free(heap, *slot);
    if ((*slot = sl_alloc(heap, BYTES)))
        **slot = (uintptr_t)slot;
}

static void *hammer(void *unused)
{
    uintptr_t *slots[SLOTS] = {0};
    for (size_t step = 0; !sl_load(&is_over, relaxed); step++) {
        swap_object(&slots[step * 7 % SLOTS]);
        if (step % 50000 == 0)
            move_to(cpus[step / 50000 % 2]);
    }
    for (size_t index = 0; index < SLOTS; index++)
        sl_free(heap, slots[index]);
    return unused;
}

TEST(preemptions_moves_and_remote_flushes_give_no_object_out_twice)
{
    open_on_cpus(KEYS);
    pthread_t threads[HAMMERS];
    for (size_t index = 0; index < HAMMERS; index++)
        threads[index] = spawn(hammer, NULL);
    /* Each time that this thread wakes, it preempts one of them. */
    for (int turn = 0; turn < 2000; turn++) {
        nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
        uintptr_t *own = NULL;
        swap_object(&own);
        sl_free(heap, own);
        if (turn % 16 == 0)
            sl_heap_trim(heap);
    }
    sl_store(&is_over, true, relaxed);
    for (size_t index = 0; index < HAMMERS; index++)
        join(threads[index]);
    assert_int_equal(sl_load(&damages, relaxed), 0);
    assert_int_equal(stats_now().live_bytes, 0);
}
