/* The rows on the life of a process and its threads. */
#include "tests/malloc/rows.h"

#include <limits.h>
#include <link.h>
#include <sys/syscall.h>
#include <sys/time.h>

static void *exercise_once(void *blocks)
{
    uint64_t random = now_ns();
    exercise(&random, (int)(intptr_t)blocks);
    return NULL;
}

static void *exercise_until_stopped(void *in_new_threads)
{
    while (!stopping) {
        if (in_new_threads)
            join(spawn(exercise_once, (void *)2000));
        else
            exercise_once((void *)2000);
    }
    return NULL;
}

static void allocate_in_handler(void)
{
    exercise_once((void *)256);
}

static volatile sig_atomic_t signal_forks;

static void fork_on_signal(int number)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    signal_forks += number > 0 && waitpid(child, NULL, 0) == child;
}

/* With one thread, glibc allows a fork in a handler that interrupted malloc. */
static void fork_in_signal_handlers(void)
{
    uint64_t random = 1;
    signal(SIGVTALRM, fork_on_signal);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
    while (signal_forks < 40)
        exercise(&random, 256);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
}

/* Freed addresses must not count against the kernel's limit when it copies the mappings. */
static void *free_more_than_the_machine_has(void *unused)
{
    size_t memory = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    free(malloc(memory / 100 * 55));
    free(malloc(memory / 100 * 60));
    fork_on_signal(1);
    REQUIRE(signal_forks == 1);
    return unused;
}

static void *exercise_in_two_threads(void *blocks)
{
    pthread_t thread = spawn(exercise_once, blocks);
    exercise_once(blocks);
    join(thread);
    malloc_trim(0);
    return NULL;
}

void row_fork(void)
{
    run_in_child(free_more_than_the_machine_has, NULL);
    fork_in_signal_handlers();
    pthread_t threads[4];
    REQUIRE(pthread_atfork(allocate_in_handler, allocate_in_handler, allocate_in_handler) == 0);
    for (int index = 0; index < 4; index++)
        threads[index] = spawn(exercise_until_stopped, index % 2 ? threads : NULL);
    for (int turn = 0; turn < 60; turn++)
        run_in_child(exercise_in_two_threads, (void *)1000);
    stopping = true;
    for (int index = 0; index < 4; index++)
        join(threads[index]);
}

static pthread_key_t late_key;

/* It sets itself again until libc's last round. With `rounds` negative, it allocates only then. */
static void late_destructor(void *rounds)
{
    intptr_t left = (intptr_t)rounds;
    if (left >= -1)
        exercise_once((void *)256);
    if (left != 1 && left != -1)
        pthread_setspecific(late_key, (void *)(left > 0 ? left - 1 : left + 1));
}

static void *arm_destructor(void *rounds)
{
    pthread_setspecific(late_key, rounds);
    return NULL;
}

static void *only_free(void *table)
{
    free_table(table, 50, 0);
    return NULL;
}

static void *nap(void *allocates)
{
    sleep_ms(1);
    return allocates ? exercise_once((void *)256) : NULL;
}

/* An ending detached thread frees old stacks after its destructors, and that may be its first call.
 */
static void churn_detached_threads(void)
{
    uint64_t random = 1;
    for (int batch = 0; batch < 200; batch++) {
        for (int index = 0; index < 16; index++)
            pthread_detach(spawn(nap, batch % 4 == 3 ? &random : NULL));
        exercise(&random, 256);
        sleep_ms(3);
    }
}

void row_late_destructors(void)
{
    churn_detached_threads();
    REQUIRE(pthread_key_create(&late_key, late_destructor) == 0);
    struct sl_stats early = {0};
    size_t early_rss = 0;
    void *table[50];
    for (int turn = 0; turn < 2000; turn++) {
        join(spawn(arm_destructor, (void *)PTHREAD_DESTRUCTOR_ITERATIONS));
        join(spawn(arm_destructor, (void *)-PTHREAD_DESTRUCTOR_ITERATIONS));
        fill_table(table, 50, 300);
        join(spawn(only_free, table));
        if (turn == 200) {
            malloc_trim(0);
            early = heap_stats();
            early_rss = rss_bytes();
        }
    }
    malloc_trim(0);
    REQUIRE_AT_MOST(heap_stats().cached_bytes, 64 * SL_KIB);
    /*
     * Each CPU has a shard and keeps a cache. With many CPUs, these have seen few threads by turn
     * 200, and grow for some thousand more. A cache leaked by each thread would cost over 40 MiB.
     */
    size_t warming = cpu_count() > 2 ? 64 * SL_KIB * cpu_count() : 0;
    REQUIRE_AT_MOST(heap_stats().metadata_bytes, early.metadata_bytes + SL_MIB + warming);
    REQUIRE_AT_MOST(heap_stats().live_bytes, early.live_bytes + 4096);
    REQUIRE_AT_MOST(rss_bytes(), early_rss + 12 * SL_MIB + warming);
}

static void start_with_library(const char *path)
{
    if (*row_argument)
        return;
    char list[2 * PATH_MAX];
    snprintf(list, sizeof list, "%s:%s", getenv("LD_PRELOAD"), path);
    setenv("LD_PRELOAD", list, 1);
    restart();
}

static bool preinit_allocated;

static void preinit(void)
{
    void *block = malloc(100);
    preinit_allocated = block != NULL;
    free(block);
}

__attribute__((section(".preinit_array"), used)) static void (*const run_preinit)(void) = preinit;

void row_early_calls(void)
{
    start_with_library(EARLY_LIBRARY);
    int *registered = dlsym(RTLD_DEFAULT, "early_registrations");
    REQUIRE(preinit_allocated && registered && *registered == 300);
    /* That library's fork handlers are older than the allocator's, and allocate. */
    run_in_child(exercise_in_two_threads, (void *)1000);
    join(spawn(exercise_once, (void *)1000));
}

static int check_tls(struct dl_phdr_info *info, size_t bytes, void *seen)
{
    (void)bytes;
    for (int index = 0; index < info->dlpi_phnum && strstr(info->dlpi_name, "libspanlab");
         index++) {
        if (info->dlpi_phdr[index].p_type == PT_TLS) {
            REQUIRE_AT_MOST(info->dlpi_phdr[index].p_memsz, 4 * sizeof(void *));
            ++*(int *)seen;
        }
    }
    return 0;
}

static void *use_library_and_outlive_it(void *library)
{
    REQUIRE(LOOK_UP(library, sl_alloc)(LOOK_UP(library, sl_heap_create)("go1.15", NULL), 100));
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

static void *work_on_a_small_stack(void *unused)
{
    for (size_t bytes = 1; bytes < 200 * SL_MIB; bytes *= 2)
        free(realloc(calloc(bytes, 1), 3 * bytes));
    malloc_trim(0);
    return unused;
}

void row_dlopen(void)
{
    run_on_stacks(1, PTHREAD_STACK_MIN, work_on_a_small_stack);
    pthread_barrier_init(&barrier, NULL, 2);
    for (int turn = 0; turn < 20; turn++) {
        int libraries_with_tls = 0;
        void *library = dlopen(SHARED_LIBRARY, RTLD_NOW);
        REQUIRE(library);
        pthread_t thread = spawn(use_library_and_outlive_it, library);
        pthread_barrier_wait(&barrier);
        dl_iterate_phdr(check_tls, &libraries_with_tls);
        REQUIRE(libraries_with_tls == 2 && dlclose(library) == 0);
        pthread_barrier_wait(&barrier);
        join(thread);
    }
    run_in_child(exercise_once, (void *)256);
}

/* The preloaded library makes it fatal, before the allocator starts, to open a file or make a
 * thread. */
void row_sandbox(void)
{
    start_with_library(SANDBOX_LIBRARY);
    REQUIRE(dlsym(RTLD_DEFAULT, "sandbox_is_on"));
    void **table = new_table(100000);
    fill_table(table, 100000, 500);
    free_table(table, 100000, 0);
    for (int turn = 0; turn < 25; turn++) {
        exercise_once((void *)2000);
        sleep_ms(50);
    }
    REQUIRE(malloc_trim(0) == 1);
}

static void *interrupt_the_others(void *priority)
{
    /* Without the privilege, there are still more threads than CPUs. */
    (void)pthread_setschedparam(pthread_self(), SCHED_FIFO,
                                &(struct sched_param){(int)(intptr_t)priority});
    for (int turn = 0; turn < 400; turn++) {
        sleep_ms(1);
        exercise_once((void *)256);
    }
    return NULL;
}

/* On one CPU, a waiter that only spins would keep the holder of a lock from ever running again. */
void row_priorities(void)
{
    unsigned int real_cpu = 0;
    REQUIRE(syscall(SYS_getcpu, &real_cpu, NULL, NULL) == 0);
    REQUIRE(pin_to_cpu(real_cpu));
    alarm(40);
    pthread_t threads[10];
    for (intptr_t index = 0; index < 10; index++)
        threads[index] = index < 2 ? spawn(interrupt_the_others, (void *)(index + 1))
                                   : spawn(exercise_until_stopped, NULL);
    for (int index = 0; index < 10; index++) {
        join(threads[index]);
        stopping = index >= 1;
    }
}
