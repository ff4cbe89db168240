#include "harness/verify/check/linearize.h"

#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>

/*
 * A span is surely listed from the end of its push to the start of its pop. Gap t lies between the
 * times t and t + 1, and gaps[t] counts the gaps before time t in which no span surely is.
 */
static void count_empty_gaps(const struct stay *stays, size_t count, uint32_t times, int32_t *gaps)
{
    memset(gaps, 0, times * sizeof *gaps);
    for (const struct stay *stay = stays; stay < stays + count; stay++) {
        if (stay->push.end < stay->pop.start) {
            gaps[stay->push.end]++;
            gaps[stay->pop.start]--;
        }
    }
    int32_t listed = 0;
    int32_t empty = 0;
    for (uint32_t time = 0; time < times; time++) {
        listed += gaps[time];
        gaps[time] = empty;
        empty += listed == 0;
    }
}

static bool may_be_empty_during(const int32_t *gaps, struct call call)
{
    return gaps[call.end] > gaps[call.start];
}

/* It is a queue unless one span was pushed wholly before another, and popped wholly after it. */
static bool is_queue(const struct stay *stays, size_t count, uint32_t times)
{
    /* The latest start of a pop, among the spans whose push had ended by each time. */
    uint32_t *latest = new_array(times, sizeof *latest);
    for (const struct stay *stay = stays; stay < stays + count; stay++)
        latest[stay->push.end] = stay->pop.start;
    for (uint32_t time = 1; time < times; time++)
        latest[time] = latest[time] > latest[time - 1] ? latest[time] : latest[time - 1];
    bool ordered = true;
    for (const struct stay *stay = stays; stay < stays + count; stay++)
        ordered &= latest[stay->push.start] < stay->pop.end;
    free(latest);
    return ordered;
}

/*
 * A span can be at the bottom if the stack may be otherwise empty during its push and during its
 * pop. It is a stack if taking such spans away, again and again, leaves none.
 */
static bool is_stack(const struct stay *stays, size_t count, uint32_t times)
{
    int32_t *gaps = new_array(times, sizeof *gaps);
    struct stay *left = new_array(count, sizeof *left);
    size_t left_count = 0;
    for (const struct stay *stay = stays; stay < stays + count; stay++) {
        /* A push and its pop that overlap can stand side by side anywhere. */
        if (stay->push.end < stay->pop.start)
            left[left_count++] = *stay;
    }
    for (size_t before = SIZE_MAX; left_count > 0 && left_count < before;) {
        count_empty_gaps(left, left_count, times, gaps);
        before = left_count;
        left_count = 0;
        for (const struct stay *stay = left; stay < left + before; stay++) {
            if (!may_be_empty_during(gaps, stay->push) || !may_be_empty_during(gaps, stay->pop))
                left[left_count++] = *stay;
        }
    }
    free(left);
    free(gaps);
    return left_count == 0;
}

bool stays_keep_order(const struct stay *stays, size_t count, uint32_t times, enum sl_order order)
{
    return order == SL_ORDER_ANY ||
           (order == SL_ORDER_FIFO ? is_queue(stays, count, times) : is_stack(stays, count, times));
}

const struct call *first_false_miss(const struct stay *stays, size_t count, uint32_t times,
                                    const struct call *misses, size_t miss_count)
{
    int32_t *gaps = new_array(times, sizeof *gaps);
    count_empty_gaps(stays, count, times, gaps);
    size_t index = 0;
    while (index < miss_count && may_be_empty_during(gaps, misses[index]))
        index++;
    free(gaps);
    return index < miss_count ? &misses[index] : NULL;
}
