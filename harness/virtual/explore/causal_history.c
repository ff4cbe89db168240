#include "harness/virtual/explore/causal_history.h"

enum { MOST_STAYS = 64 };

/* Events by their index. */
struct causal_stay {
    size_t push, pop;
};

struct judgement {
    const struct event *events;
    const struct causes *causes;
};

/* Whether the first call's end happens before the second's start. Thread n + 1 is fiber n. */
static bool precedes(const struct judgement *judgement, size_t first, size_t second)
{
    const struct event *events = judgement->events;
    const struct causes *causes = judgement->causes;
    if (!causes[first].is_concurrent || !causes[second].is_concurrent)
        return events[first].call.end < events[second].call.start;
    uint32_t fiber = events[first].call.thread - 1;
    return causes[first].at_end.of[fiber] <= causes[second].at_start.of[fiber];
}

/* A span's nth push goes with its nth pop. A push without one is history_fault()'s to find. */
static size_t find_stays(const struct history *history, struct causal_stay *stays)
{
    size_t count = 0;
    for (size_t push = 0; push < history->count && count < MOST_STAYS; push++) {
        const struct event *event = &history->events[push];
        size_t earlier = 0;
        for (const struct event *other = history->events; other < history->events + history->count;
             other++)
            earlier += other->is_push && other->span == event->span &&
                       other->call.start < event->call.start;
        for (size_t pop = 0; event->is_push && pop < history->count; pop++) {
            if (!history->events[pop].is_push && history->events[pop].span == event->span &&
                earlier-- == 0)
                stays[count++] = (struct causal_stay){push, pop};
        }
    }
    return count;
}

static bool is_out_of_order(const struct judgement *judgement, enum sl_order order,
                            struct causal_stay first, struct causal_stay second)
{
    if (order == SL_ORDER_ANY || !precedes(judgement, first.push, second.push))
        return false;
    return order == SL_ORDER_FIFO ? precedes(judgement, second.pop, first.pop)
                                  : precedes(judgement, second.push, first.pop) &&
                                        precedes(judgement, first.pop, second.pop);
}

const char *causal_fault(const struct history *history, const struct causes *causes)
{
    const struct event *events = history->events;
    struct judgement judgement = {events, causes};
    struct causal_stay stays[MOST_STAYS];
    size_t count = find_stays(history, stays);
    for (const struct causal_stay *stay = stays; stay < stays + count; stay++) {
        for (size_t miss = 0; miss < history->count; miss++) {
            if (events[miss].span != NO_SPAN || !precedes(&judgement, stay->push, miss) ||
                events[miss].call.end > events[stay->pop].call.start)
                continue;
            history_narrate((struct event[]){events[stay->push], events[miss], events[stay->pop]},
                            3, history->times);
            return "a pop returned NULL although the list was never empty during it";
        }
        for (const struct causal_stay *other = stays; other < stays + count; other++) {
            if (!is_out_of_order(&judgement, history->order, *stay, *other))
                continue;
            history_narrate((struct event[]){events[stay->push], events[stay->pop],
                                             events[other->push], events[other->pop]},
                            4, history->times);
            return history->order == SL_ORDER_FIFO
                       ? "calls that happen one before the other are not in FIFO order"
                       : "calls that happen one before the other are not in LIFO order";
        }
    }
    return NULL;
}
