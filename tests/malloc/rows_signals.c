/* signal-safe=on: every call of the allocator, in handlers that have interrupted one. */
#include "tests/malloc/rows.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>

enum { SLOTS = 64, THREADS = 3, DEEPEST = 3 };

/* Each holds NULL, or a block whose first two words are its size and a check of that. */
static _Atomic(uint64_t *) slots[SLOTS];
static _Atomic uint64_t handlers, interrupting, nested;
static uint64_t wanted_handlers;
static _Thread_local volatile int calls_under_way, handlers_under_way;

static void require_intact(const uint64_t *block)
{
    if (!block)
        return;
    REQUIRE(block[1] == ~block[0]);
    REQUIRE(malloc_usable_size((void *)block) >= block[0]);
    REQUIRE(all_bytes_are(block + 2, sl_min(block[0], 256) - 16, (int)block[0]));
}

static uint64_t *stamp(uint64_t *block, size_t bytes)
{
    REQUIRE(block);
    memset(block, (int)bytes, sl_min(bytes, 256));
    block[0] = bytes;
    block[1] = ~bytes;
    return block;
}

/* Replaces a slot's block, by one of all the ways to allocate. */
static void replace_one(uint64_t choice, size_t most_bytes)
{
    size_t bytes = random_magnitude(&choice, 24, random_below(&choice, 16) ? 512 : most_bytes);
    _Atomic(uint64_t *) *slot = &slots[random_below(&choice, SLOTS)];
    uint64_t *old = atomic_exchange(slot, NULL);
    uint64_t *block = NULL;
    uint64_t way = random_below(&choice, 8);
    require_intact(old);
    calls_under_way++;
    if (way == 0) {
        block = realloc(old, bytes);
        REQUIRE(block && (!old || block[1] == ~block[0]));
        old = NULL;
    } else if (way == 1) {
        block = calloc(1, bytes);
        REQUIRE(block && all_bytes_are(block, sl_min(bytes, 256), 0));
    } else {
        block = way == 2 ? memalign(256, bytes) : malloc(bytes);
    }
    free(old);
    calls_under_way--;
    old = atomic_exchange(slot, stamp(block, bytes));
    require_intact(old);
    free(old);
}

static void handle(int signal_number)
{
    (void)signal_number;
    int saved_errno = errno;
    uint64_t number = atomic_fetch_add(&handlers, 1);
    atomic_fetch_add(&interrupting, calls_under_way > 0);
    atomic_fetch_add(&nested, calls_under_way > 1);
    if (handlers_under_way++ < DEEPEST)
        replace_one(number * 0x9e3779b97f4a7c15, 6 * SL_MIB);
    handlers_under_way--;
    errno = saved_errno;
}

static volatile int signals_until_allocation;
static void *volatile handlers_block;

static void allocate_once(int signal_number)
{
    (void)signal_number;
    if (signals_until_allocation > 0 && --signals_until_allocation == 0)
        handlers_block = malloc(64);
}

/*
 * The plainest case, with which each row begins: a handler allocates inside the fast path of
 * malloc. Without signal-safe=on both calls get one block, and the row ends before that can cause a
 * crash. Returns whether the handler allocated.
 */
static bool interrupt_one_malloc(int signals)
{
    void *cached[4];
    fill_table(cached, SL_COUNT_OF(cached), 64);
    free_table(cached, SL_COUNT_OF(cached), 0);
    handlers_block = NULL;
    signals_until_allocation = signals;
    void *block = malloc(64);
    signals_until_allocation = 0;
    REQUIRE(block != handlers_block);
    free(block);
    free(handlers_block);
    return handlers_block != NULL;
}

static void on_signal(int number, void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    REQUIRE(sigaction(number, &action, NULL) == 0);
}

static int start_timer(int signal_number, long interval_ns)
{
    int timer = 0;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = signal_number};
    event._sigev_un._tid = (pid_t)syscall(SYS_gettid);
    REQUIRE(syscall(SYS_timer_create, (long)CLOCK_MONOTONIC, &event, &timer) == 0);
    REQUIRE(syscall(SYS_timer_settime, (long)timer, 0L,
                    &(struct itimerspec){{0, interval_ns}, {0, interval_ns / 8}}, NULL) == 0);
    return timer;
}

/* The timers run from before the thread's first call until after its exit. */
static void *live_briefly(void *argument)
{
    int *timers = argument;
    uint64_t random = now_ns();
    timers[0] = start_timer(SIGUSR1, 61000);
    timers[1] = start_timer(SIGUSR2, 83000);
    for (uint64_t left = random_magnitude(&random, 1, 50000); left > 0; left--)
        replace_one(random_next(&random), 6 * SL_MIB);
    if (random % 64 == 0)
        malloc_trim(0);
    return NULL;
}

static void *start_threads(void *unused)
{
    while (handlers < wanted_handlers) {
        int timers[2];
        join(spawn(live_briefly, timers));
        syscall(SYS_timer_delete, (long)timers[0]);
        syscall(SYS_timer_delete, (long)timers[1]);
    }
    return unused;
}

static void require_whole_heap(void)
{
    for (size_t index = 0; index < SLOTS; index++) {
        uint64_t *block = atomic_exchange(&slots[index], NULL);
        require_intact(block);
        free(block);
    }
    malloc_trim(0);
    REQUIRE(LOOK_UP(RTLD_DEFAULT, sl_heap_audit)(LOOK_UP(RTLD_DEFAULT, sl_malloc_heap)(), NULL));
}

static void *use_heap(void *unused)
{
    for (uint64_t choice = 0; choice < 500; choice++)
        replace_one(choice * 0x9e3779b97f4a7c15, 6 * SL_MIB);
    malloc_trim(0);
    return unused;
}

/* Meanwhile the main thread forks, and the child goes on among the calls that were half done. */
void row_handlers(void)
{
    on_signal(SIGUSR1, allocate_once);
    int timer = start_timer(SIGUSR1, 61000);
    for (int allocations = 0; allocations < 300;)
        allocations += interrupt_one_malloc(1);
    syscall(SYS_timer_delete, (long)timer);

    wanted_handlers = *row_argument ? strtoull(row_argument, NULL, 10) : 50000;
    on_signal(SIGUSR1, handle);
    on_signal(SIGUSR2, handle);
    size_t live_bytes = heap_stats().live_bytes;
    pthread_t threads[THREADS];
    for (size_t index = 0; index < THREADS; index++)
        threads[index] = spawn(start_threads, NULL);
    while (handlers < wanted_handlers) {
        run_in_child(use_heap, NULL);
        sleep_ms(50);
    }
    for (size_t index = 0; index < THREADS; index++)
        join(threads[index]);
    require_whole_heap();
    REQUIRE_AT_MOST(heap_stats().live_bytes, live_bytes + 16 * SL_KIB);
    REQUIRE(interrupting > handlers / 10 && nested > 0);
    printf("%llu handlers, %llu of them inside a call, and %llu inside two or more\n",
           (unsigned long long)handlers, (unsigned long long)interrupting,
           (unsigned long long)nested);
}

#if defined(__x86_64__)
/* The processor's trap flag raises SIGTRAP after each instruction, but not in the handler. */
static SL_NOINLINE void set_stepping(bool stepping)
{
    __asm__ volatile("sub $128, %%rsp; pushfq; andq $~0x100, (%%rsp); orq %0, (%%rsp); popfq;"
                     "add $128, %%rsp"
                     :
                     : "r"((uint64_t)stepping << 8)
                     : "memory", "cc");
}

void row_every_instruction(void)
{
    on_signal(SIGTRAP, allocate_once);
    set_stepping(true);
    for (int instruction = 1; interrupt_one_malloc(instruction);)
        instruction++;
    set_stepping(false);

    on_signal(SIGTRAP, handle);
    uint64_t random = 1;
    replace_one(0, SL_MIB);
    set_stepping(true);
    for (int call = 0; call < 100; call++)
        replace_one(random_next(&random), 6 * SL_MIB);
    set_stepping(false);
    require_whole_heap();
    REQUIRE(interrupting > 10000);
}
#endif
