#include "harness/verify/threads.h"

#include "harness/common/util.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LEAST_RUN_NS = 20000, MOST_RUN_NS = 200000, LEAST_STALL_NS = 1000, MOST_STALL_NS = 2000000 };

struct member {
    _Alignas(SL_CACHE_LINE) struct tester tester;
    void (*body)(struct tester *tester);
    bool stalls;
    pthread_t thread;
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
    if (member->stalls && timer_create(CLOCK_MONOTONIC, &event, &member->timer) != 0)
        die(EXIT_FAILED, "cannot make a timer: %s", strerror(errno));
    pthread_barrier_wait(member->tester.barrier);
    self = member;
    if (member->stalls)
        arm(member);
    member->body(&member->tester);
    self = NULL;
    if (member->stalls)
        timer_delete(member->timer);
    return NULL;
}

void run_threads(struct team team, void (*body)(struct tester *tester))
{
    sigaction(SIGURG, &(struct sigaction){.sa_handler = stall, .sa_flags = SA_RESTART}, NULL);
    /* A malloc under test may have no aligned_alloc(). */
    char *room = must(malloc((team.threads + 1) * sizeof(struct member)));
    struct member *members =
        (struct member *)(room + (-(uintptr_t)room & (_Alignof(struct member) - 1)));
    uint64_t deadline_ns = now_ns() + (uint64_t)(team.seconds * 1e9);
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, team.threads);
    for (uint32_t index = 0; index < team.threads; index++) {
        members[index] =
            (struct member){{index, random_next(&team.seed), deadline_ns, .barrier = &barrier},
                            body,
                            .stalls = team.stalls};
        members[index].random = random_next(&team.seed);
        members[index].thread = require_thread(run_member, &members[index]);
    }
    for (uint32_t index = 0; index < team.threads; index++)
        pthread_join(members[index].thread, NULL);
    pthread_barrier_destroy(&barrier);
    free(room);
}
