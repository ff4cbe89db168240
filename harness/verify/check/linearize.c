/*
 * Whether a history of one list can be explained by a queue or a stack. Every push is of a distinct
 * value, which makes both questions polynomial.
 */
#include "harness/common/pool.h"
#include "harness/verify/check/history.h"
#include "harness/verify/check/shrink.h"

/*
 * A span is surely listed from the end of its push to the start of its pop. Gap t lies between the
 * times t and t + 1, and gaps[t] counts the gaps before time t in which no span surely is.
 */
static int32_t *count_empty_gaps(const struct stay *stays, size_t count, uint32_t times)
{
    int32_t *gaps = new_array(times, sizeof *gaps);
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
    return gaps;
}

static bool may_be_empty_during(const int32_t *gaps, struct event call)
{
    return gaps[call.end] > gaps[call.start];
}

/* It is a queue unless one span was pushed wholly before another, and popped wholly after it. */
static bool is_queue(const struct stay *stays, size_t count, uint32_t times)
{
    /* The latest start of a pop, among the spans whose push had ended by each time. */
    g_autofree uint32_t *latest = new_array(times, sizeof *latest);
    for (const struct stay *stay = stays; stay < stays + count; stay++)
        latest[stay->push.end] = stay->pop.start;
    for (uint32_t time = 1; time < times; time++)
        latest[time] = latest[time] > latest[time - 1] ? latest[time] : latest[time - 1];
    bool ordered = true;
    for (const struct stay *stay = stays; stay < stays + count; stay++)
        ordered &= latest[stay->push.start] < stay->pop.end;
    return ordered;
}

/*
 * A span can be at the bottom if the stack may be otherwise empty during its push and during its
 * pop. It is a stack if taking such spans away, again and again, leaves none.
 */
static bool is_stack(const struct stay *stays, size_t count, uint32_t times)
{
    g_autofree struct stay *left = new_array(count, sizeof *left);
    size_t left_count = 0;
    for (const struct stay *stay = stays; stay < stays + count; stay++) {
        /* A push and its pop that overlap can stand side by side anywhere. */
        if (stay->push.end < stay->pop.start)
            left[left_count++] = *stay;
    }
    for (size_t before = SIZE_MAX; left_count > 0 && left_count < before;) {
        g_autofree int32_t *gaps = count_empty_gaps(left, left_count, times);
        before = left_count;
        left_count = 0;
        for (const struct stay *stay = left; stay < left + before; stay++) {
            if (!may_be_empty_during(gaps, stay->push) || !may_be_empty_during(gaps, stay->pop))
                left[left_count++] = *stay;
        }
    }
    return left_count == 0;
}

static bool breaks_order(void *stays, size_t count, void *context)
{
    const struct list_history *list = context;
    return list->order != SL_ORDER_ANY &&
           !(list->order == SL_ORDER_FIFO ? is_queue : is_stack)(stays, count, list->times);
}

/* Whether a pop found nothing although some span was surely listed. Only that miss then stays. */
static bool has_false_miss(void *stays, size_t count, void *context)
{
    struct list_history *list = context;
    g_autofree int32_t *gaps = count_empty_gaps(stays, count, list->times);
    for (size_t index = 0; index < list->miss_count; index++) {
        if (!may_be_empty_during(gaps, list->misses[index])) {
            list->misses += index;
            list->miss_count = 1;
            return true;
        }
    }
    return false;
}

const char *linearizability_fault(struct list_history list)
{
    bool misses = has_false_miss(list.stays, list.stay_count, &list);
    if (!misses && !breaks_order(list.stays, list.stay_count, &list))
        return NULL;
    g_autofree struct stay *shown = new_array(list.stay_count + 1, sizeof *shown);
    memcpy(shown, list.stays, list.stay_count * sizeof *shown);
    size_t count = shrink(shown, list.stay_count, sizeof *shown,
                          misses ? has_false_miss : breaks_order, &list);
    if (misses)
        shown[count++] = (struct stay){*list.misses, *list.misses};
    history_narrate(shown, count, list.times);
    return misses ? "a pop returned NULL although the list was never empty during it"
           : list.order == SL_ORDER_FIFO ? "the history is not linearizable as FIFO"
                                         : "the history is not linearizable as LIFO";
}
