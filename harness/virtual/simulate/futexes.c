/*
 * The steps are those of Linux's kernel/futex/waitwake.c. A waiter announces itself, takes the
 * queue's lock, and only then reads the word. A waker takes the lock only if someone is announced.
 * Half of a call's time lies before those steps, and half after.
 */
#include "harness/virtual/machine/table.h"
#include "harness/virtual/simulate/limits.h"
#include "harness/virtual/simulate/timing.h"

/* The kernel hashes words to many more queues than a heap has contended locks, so none is shared.
 */
enum { QUEUES = 4096 };

struct queue {
    const void *word;
    uint32_t entering; /* waiters that are not asleep yet */
    uint32_t next_ticket, serving;
    const char *line;
};

static struct queue *queue_of(const void *word)
{
    static _Alignas(1 << PAGE_SHIFT) char lines[QUEUES][SL_CACHE_LINE];
    static struct table queues;
    struct queue *queue = table_at(&queues, (uintptr_t)word, sizeof *queue);
    if (queues.count > QUEUES)
        machine_fail("the simulator follows at most %d futexes", QUEUES);
    if (!queue->word)
        *queue = (struct queue){word, .line = lines[queues.count - 1]};
    return queue;
}

/* The time counts against the user's word, whose contention it is. */
static void spend(const void *word, uint64_t time)
{
    struct timer *timer = timer_of(machine.fiber);
    pipeline_drain();
    timer->last_atomic = word;
    stall(timer, timer->clock + time, CAUSE_SHARING, word);
}

/* As Linux's qspinlock: only the first waiter spins on the lock's own line. */
static void lock(struct queue *queue)
{
    pipeline_access(queue->line, sizeof(uint32_t), WRITE | ATOMIC | LOCKED);
    uint32_t ticket = queue->next_ticket++;
    if (ticket == queue->serving)
        return;
    for (uint32_t ahead = 1; ahead > 0; ahead = ticket - queue->serving) {
        spend(queue->word, timing.costs[COST_NEIGHBOUR] / 4 * ahead);
        take_turn();
        if (ticket - queue->serving <= 1)
            pipeline_access(queue->line, sizeof(uint32_t), READ | ATOMIC);
    }
    pipeline_access(queue->line, sizeof(uint32_t), WRITE | ATOMIC | LOCKED);
}

/* No other fiber runs between its return and the caller's next access. */
static void unlock(struct queue *queue)
{
    pipeline_access(queue->line, sizeof(uint32_t), WRITE | ATOMIC);
    spend(queue->word, 0);
    take_turn();
    queue->serving++;
}

void futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns)
{
    struct queue *queue = queue_of((const void *)word);
    spend(queue->word, timing.costs[COST_SYSTEM_CALL] / 2);
    take_turn();
    queue->entering++;
    lock(queue);
    pipeline_access(queue->word, sizeof *word, READ | ATOMIC);
    unlock(queue);
    queue->entering--;
    if (*word == expected)
        machine_sleep(queue->word, timeout_ns);
    else
        spend(queue->word, timing.costs[COST_SYSTEM_CALL] / 2);
}

uint32_t futex_wake(_Atomic uint32_t *word, uint32_t threads)
{
    struct queue *queue = queue_of((const void *)word);
    spend(queue->word, timing.costs[COST_SYSTEM_CALL] / 2);
    take_turn();
    pipeline_access(queue->line, sizeof(uint32_t), READ | ATOMIC);
    if (queue->entering > 0 || machine_first_sleeper(queue->word)) {
        lock(queue);
        unlock(queue);
    }
    spend(queue->word, timing.costs[COST_SYSTEM_CALL] / 2);
    return machine_wake(queue->word, threads);
}
