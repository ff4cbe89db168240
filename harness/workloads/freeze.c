/*
 * All threads allocate and free in bursts, and pass some of their blocks to one another. A timer's
 * signal stops thread 0 at a random instruction. Its handler returns once each other thread has
 * done some more operations, or one of them has been stopped.
 *
 * A thread counts as stopped if it finishes nothing for `patience` ms, and has either spent that
 * long on a CPU or is asleep. One that only waits for a CPU, or for the kernel, does not.
 */
#include "harness/common/basics.h"

#include <spanlab/workload.h>

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MIN, MAX, OPERATIONS, PATIENCE };
enum { SHARED_SLOTS = 64, MOST_BURST = 512, MOST_BURST_BYTES = 8 * MIB, SHARED_ONE_IN = 4 };
enum { LEAST_THAW_NS = 20000, MOST_THAW_NS = 200000, POLL_NS = 100000 };

struct watched {
    /* Written by its thread, before worker_ready(). */
    long thread_id;
    clockid_t cpu_clock;
    char stat_path[48];
    /* Thread 0's: the counter's value at the freeze. */
    int64_t at_freeze;
};

static struct freezer {
    struct trial *trial; /* constant, as is the next */
    struct watched *watched;
    int timer; /* thread 0's, as is the next */
    uint64_t random;
    /* Acquire and release: each block passes whole to whoever takes it out. */
    _Atomic(uint64_t *) slots[SHARED_SLOTS];
} freezer;

static uint64_t cpu_ns(const struct watched *watched)
{
    struct timespec time = {0};
    clock_gettime(watched->cpu_clock, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

/* Without /proc, any thread that is off its CPU counts as asleep. */
static bool is_asleep(const struct watched *watched)
{
    char text[128] = "";
    int file = open(watched->stat_path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return true;
    ssize_t bytes = read(file, text, sizeof text - 1);
    close(file);
    const char *name_end = bytes > 0 ? strrchr(text, ')') : NULL;
    return !name_end || strncmp(name_end, ") S", 3) == 0;
}

/* Waits until the thread has done its operations, or is stopped, or the run is over. */
static bool is_stopped(const struct trial *trial, uint32_t index)
{
    const struct watched *watched = &freezer.watched[index];
    uint64_t patience_ns = trial->values[PATIENCE] * 1000000;
    uint64_t since_ns = 0;
    uint64_t since_cpu_ns = 0;
    for (int64_t last = -1;; sleep_until_ns(now_ns() + POLL_NS)) {
        /* These come first: a thread that has moved since is then not taken for stopped. */
        bool is_overdue = last >= 0 && now_ns() - since_ns >= patience_ns &&
                          (cpu_ns(watched) - since_cpu_ns >= patience_ns || is_asleep(watched));
        int64_t done = sl_load(&trial->workers[index].operations, relaxed) - watched->at_freeze;
        if (done >= (int64_t)trial->values[OPERATIONS] || sl_load(&trial->stopping, relaxed))
            return false;
        if (done == last && is_overdue)
            return true;
        if (done != last) {
            last = done;
            since_ns = now_ns();
            since_cpu_ns = cpu_ns(watched);
        }
    }
}

static void set_timer(uint64_t ns)
{
    syscall(SYS_timer_settime, (long)freezer.timer, 0L,
            &(struct itimerspec){.it_value.tv_nsec = (long)ns}, NULL);
}

static void freeze(int signal_number)
{
    (void)signal_number;
    int saved_errno = errno;
    struct trial *trial = freezer.trial;
    bool counts = sl_load(&trial->measuring, relaxed);
    for (uint32_t index = 1; index < trial->threads; index++)
        freezer.watched[index].at_freeze = sl_load(&trial->workers[index].operations, relaxed);
    bool stops = false;
    for (uint32_t index = 1; !stops && index < trial->threads; index++)
        stops = is_stopped(trial, index);
    if (!sl_load(&trial->stopping, relaxed)) {
        sl_count(&trial->freezes, counts);
        sl_count(&trial->stopping_freezes, counts && stops);
        set_timer(random_between(&freezer.random, LEAST_THAW_NS, MOST_THAW_NS));
    }
    errno = saved_errno;
}

static void prepare(struct trial *trial)
{
    freezer.trial = trial;
    freezer.watched = worker_scratch(trial->threads, sizeof *freezer.watched);
    freezer.random = random_next(&trial->workers->random);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = freeze, .sa_flags = SA_RESTART}, NULL);
}

static void get_ready(struct worker *worker)
{
    struct watched *watched = &freezer.watched[worker->index];
    watched->thread_id = syscall(SYS_gettid);
    snprintf(watched->stat_path, sizeof watched->stat_path, "/proc/self/task/%ld/stat",
             watched->thread_id);
    pthread_getcpuclockid(pthread_self(), &watched->cpu_clock);
    worker_ready(worker);
    if (worker->index > 0 || worker->trial->threads == 1)
        return;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR2};
    event._sigev_un._tid = (pid_t)watched->thread_id;
    /* A raw call, since an older glibc's timer_create() calls malloc. */
    if (syscall(SYS_timer_create, (long)CLOCK_MONOTONIC, &event, &freezer.timer) != 0)
        worker_fail("cannot make a timer: %s", strerror(errno));
    set_timer(MOST_THAW_NS);
}

/* A block's stamp is its size, and its second word says that the size is true. */
SL_INLINE void put(struct worker *worker, bool sampled, uint64_t *block)
{
    put_block(worker, sampled, block, block[0], block[1] ^ (uintptr_t)block);
}

SL_INLINE bool burst(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    uint64_t *blocks[MOST_BURST];
    uint64_t bytes = random_magnitude(&worker->random, values[MIN], values[MAX]);
    uint64_t count = random_magnitude(&worker->random, 1, MOST_BURST);
    while (count > 1 && count * bytes > MOST_BURST_BYTES)
        count /= 2;
    for (uint64_t index = 0; index < count; index++) {
        blocks[index] = get_block(worker, sampled, bytes, bytes);
        blocks[index][1] = bytes ^ (uintptr_t)blocks[index];
        worker_did(worker, 1);
    }
    for (uint64_t index = 0; index < count; index++) {
        uint64_t slot = random_below(&worker->random, (uint64_t)SHARED_SLOTS * SHARED_ONE_IN);
        uint64_t *block = slot < SHARED_SLOTS
                              ? sl_exchange(&freezer.slots[slot], blocks[index], acq_rel)
                              : blocks[index];
        if (block)
            put(worker, sampled, block);
        worker_did(worker, 1);
    }
    return worker_did(worker, 0);
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    get_ready(worker);
    while (burst(worker, sampled))
        continue;
}

WORKLOAD_LOOPS(loop)

const struct workload workload_freeze = {
    .name = "freeze",
    .summary = "a signal freezes one of two or more threads: how often does that stop another?",
    .parameters =
        {
            [MIN] = {"min", 24, 24, GIB, "the smallest size in bytes"},
            [MAX] = {"max", 8 * MIB, 24, GIB, "the largest"},
            [OPERATIONS] = {"operations", 2000, 1, GIB,
                            "that each other thread must do in a freeze"},
            [PATIENCE] = {"patience", 50, 1, 10000,
                          "ms without an operation that count as stopped"},
        },
    .kind = WORKLOAD_FREEZING,
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
