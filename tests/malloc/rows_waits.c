/* The rows on waits between the allocator and the program. A hang ends with the alarm. */
#include "tests/malloc/rows.h"

#include <urcu/urcu-bp.h>

enum { HANG_SECONDS = 100 };

/* Each turn pushes and pops hundreds of spans. */
static void *churn_spans(void *turns)
{
    void *blocks[256];
    for (intptr_t turn = 0; turns ? turn < (intptr_t)turns : !stopping; turn++) {
        for (size_t index = 0; index < 256; index++)
            REQUIRE((blocks[index] = malloc(32768 - turn % 4 * 4096)));
        free_table(blocks, 256, 2);
        free_table(blocks, 256, 0);
    }
    return NULL;
}

static void *churn_in_a_thread(void *unused)
{
    join(spawn(churn_spans, (void *)4));
    return unused;
}

static _Atomic int forks_begun;

static void count_fork(void)
{
    forks_begun++;
}

/* glibc allocates whenever its list of handlers grows. */
static void *register_during_forks(void *unused)
{
    for (int handlers = 64; handlers <= 4096; handlers *= 2) {
        for (int seen = forks_begun; seen == forks_begun;)
            continue;
        for (int index = 0; index < handlers; index++)
            REQUIRE(pthread_atfork(NULL, NULL, count_fork) == 0);
    }
    stopping = true;
    return unused;
}

/* It keeps a fork waiting at the gate. */
static void *trim_much(void *table)
{
    while (!stopping) {
        fill_table(table, 4000, 8192);
        free_table(table, 4000, 4);
        malloc_trim(0);
        free_table(table, 4000, 0);
    }
    return NULL;
}

void row_atfork(void)
{
    alarm(HANG_SECONDS);
    REQUIRE(pthread_atfork(count_fork, NULL, NULL) == 0);
    pthread_t threads[] = {spawn(register_during_forks, NULL), spawn(trim_much, new_table(4000))};
    while (!stopping)
        run_in_child(churn_in_a_thread, NULL);
    join(threads[0]);
    join(threads[1]);
}

static void *read_and_exit(void *unused)
{
    urcu_bp_read_lock();
    churn_spans((void *)1);
    urcu_bp_read_unlock();
    return unused;
}

static void *start_readers(void *unused)
{
    while (!stopping)
        join(spawn(read_and_exit, NULL));
    return unused;
}

void row_own_rcu(void)
{
    alarm(HANG_SECONDS);
    /* A reader of the program's holds up neither the calls nor the reuse of metadata. */
    urcu_bp_read_lock();
    join(spawn(churn_spans, (void *)500));
    uint64_t metadata_bytes = heap_stats().metadata_bytes;
    join(spawn(churn_spans, (void *)3000));
    REQUIRE_AT_MOST(heap_stats().metadata_bytes, metadata_bytes + 512 * SL_KIB);
    urcu_bp_read_unlock();

    pthread_t threads[] = {spawn(churn_spans, NULL), spawn(start_readers, NULL)};
    REQUIRE(pthread_atfork(urcu_bp_before_fork, urcu_bp_after_fork_parent,
                           urcu_bp_after_fork_child) == 0);
    for (int turn = 0; turn < 40; turn++)
        run_in_child(churn_in_a_thread, NULL);
    stopping = true;
    join(threads[0]);
    join(threads[1]);
}

static void *outlive_main(void *unused)
{
    sleep_ms(50);
    churn_spans((void *)4);
    return unused;
}

void row_last_thread(void)
{
    pid_t child = fork();
    if (child != 0)
        require_success(child);
    /* No thread of the allocator's would take the alarm. */
    timer_t timer;
    REQUIRE(timer_create(CLOCK_MONOTONIC,
                         &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL},
                         &timer) == 0);
    REQUIRE(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = HANG_SECONDS}, NULL) ==
            0);
    spawn(outlive_main, NULL);
    pthread_exit(NULL);
}
