#include "harness/verify/check/crowd.h"

#include "core/base/os.h"
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/isolate.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LEAST_RUN_NS = 20000, MOST_RUN_NS = 200000, LEAST_STALL_NS = 1000, MOST_STALL_NS = 2000000 };

struct member {
    pthread_t thread;
    pthread_barrier_t *start;
    void (*body)(void *shared, uint32_t index);
    void *shared;
    uint32_t index;
    /* Its own thread's, and the handler's. */
    uint64_t random;
    timer_t timer;
};

static _Thread_local struct member *volatile self;

static void arm(struct member *member)
{
    long ns = (long)random_magnitude(&member->random, LEAST_RUN_NS, MOST_RUN_NS);
    timer_settime(member->timer, 0, &(struct itimerspec){.it_value.tv_nsec = ns}, NULL);
}

static void stall(int signal_number)
{
    (void)signal_number;
    struct member *member = self;
    if (!member)
        return;
    int saved_errno = errno;
    long ns = (long)random_magnitude(&member->random, LEAST_STALL_NS, MOST_STALL_NS);
    nanosleep(&(struct timespec){.tv_nsec = ns}, NULL);
    arm(member);
    errno = saved_errno;
}

static void *run_member(void *argument)
{
    struct member *member = argument;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGURG};
    event._sigev_un._tid = (pid_t)syscall(SYS_gettid);
    if (timer_create(CLOCK_MONOTONIC, &event, &member->timer) != 0)
        check_fail("the checker cannot make a timer: %s", strerror(errno));
    pthread_barrier_wait(member->start);
    self = member;
    arm(member);
    member->body(member->shared, member->index);
    self = NULL;
    timer_delete(member->timer);
    return NULL;
}

uint32_t crowd_size(const struct subject *subject)
{
    /* With more, a fair lock that never sleeps takes a time slice for each turn. */
    return subject->config.lock.sleeps
               ? subject->threads
               : (uint32_t)sl_min(subject->threads, sl_max(sl_os_cpu_count(), 2));
}

void crowd_run(uint32_t threads, uint64_t seed, void (*body)(void *shared, uint32_t index),
               void *shared)
{
    sigaction(SIGURG, &(struct sigaction){.sa_handler = stall, .sa_flags = SA_RESTART}, NULL);
    struct member *members = new_array(threads, sizeof *members);
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, threads);
    for (uint32_t index = 0; index < threads; index++) {
        struct member *member = &members[index];
        *member = (struct member){.start = &start,
                                  .body = body,
                                  .shared = shared,
                                  .index = index,
                                  .random = random_next(&seed)};
        int status = pthread_create(&member->thread, NULL, run_member, member);
        if (status != 0)
            check_fail("the checker cannot start a thread: %s", strerror(status));
    }
    for (uint32_t index = 0; index < threads; index++)
        pthread_join(members[index].thread, NULL);
    pthread_barrier_destroy(&start);
    free(members);
}
