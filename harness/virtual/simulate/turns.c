#include "harness/virtual/simulate/timing.h"

#include <spanlab/bits.h>

/* A switch takes the simulator about as long as this many accesses. */
enum { OBSERVED_WORK = 1 << 14, SWITCH_WORK = 6 };

/* The fibers that are not running but will: a binary heap by clock, and then by number. */
static struct fiber *queue[MOST_FIBERS];
static size_t queue_length;
static uint64_t horizon = NEVER; /* the clock at its top */
static uint64_t next_observation;

static bool is_earlier(const struct fiber *first, const struct fiber *second)
{
    uint64_t a = timer_of(first)->clock;
    uint64_t b = timer_of(second)->clock;
    return a < b || (a == b && first < second);
}

static void put(struct fiber *fiber, size_t place)
{
    queue[place] = fiber;
    timer_of(fiber)->queue_place = place;
}

/* Puts a fiber into the hole at `place`, or wherever above or below that it belongs. */
static void sift(struct fiber *fiber, size_t place)
{
    for (; place > 0 && is_earlier(fiber, queue[(place - 1) / 2]); place = (place - 1) / 2)
        put(queue[(place - 1) / 2], place);
    for (size_t child = 0; (child = 2 * place + 1) < queue_length; place = child) {
        child += child + 1 < queue_length && is_earlier(queue[child + 1], queue[child]);
        if (!is_earlier(queue[child], fiber))
            break;
        put(queue[child], place);
    }
    put(fiber, place);
    timer_of(fiber)->queued = true;
    horizon = timer_of(queue[0])->clock;
}

/* Runs the earliest. `staying`: the current fiber will run again without being woken. */
static void give_way(bool staying)
{
    if (queue_length == 0)
        machine_fail("deadlock: all threads sleep");
    timing.work += SWITCH_WORK;
    struct fiber *next = queue[0];
    timer_of(next)->queued = false;
    horizon = NEVER;
    if (staying)
        sift(machine.fiber, 0);
    else if (--queue_length > 0)
        sift(queue[queue_length], 0);
    machine_switch(next);
}

void take_turn(void)
{
    const struct timer *timer = timer_of(machine.fiber);
    if (timer->clock > horizon)
        give_way(true);
    if (SL_UNLIKELY(timing.work >= next_observation)) {
        next_observation = timing.work + OBSERVED_WORK;
        if (timing.observe)
            timing.observe(timer->clock);
    }
}

void limit_lead(uint64_t lead)
{
    uint64_t clock = timer_of(machine.fiber)->clock;
    if (clock - sl_min(clock, lead) > horizon || timing.work >= next_observation)
        take_turn();
}

void turns_suspend(uint64_t until)
{
    if (until != NEVER)
        timer_of(machine.fiber)->clock = until;
    if (until == NEVER || until > horizon)
        give_way(until != NEVER);
}

void turns_admit(struct fiber *fiber, uint64_t from)
{
    struct timer *timer = timer_of(fiber);
    timer->clock = from;
    sift(fiber, timer->queued ? timer->queue_place : queue_length++);
}

void count_sharers(uint32_t core)
{
    uint64_t awake = 0;
    const struct fiber *end = machine.fibers + machine.fiber_count;
    for (const struct fiber *fiber = machine.fibers; fiber < end; fiber++)
        awake += fiber->core == core && !fiber->ended && !fiber->sleeps_on;
    for (const struct fiber *fiber = machine.fibers; fiber < end; fiber++) {
        if (fiber->core == core)
            timer_of(fiber)->sharers = sl_max(awake, 1);
    }
}
