#include "harness/verify/check/history.h"

#include "harness/common/util.h"
#include "harness/verify/check/isolate.h"
#include "harness/verify/check/shrink.h"

#include <stdlib.h>

/* One list's part of a history. */
struct list_history {
    const struct history *history;
    uint32_t list;
    struct stay *stays;
    size_t stay_count;
    struct call *misses;
    size_t miss_count;
};

/* A push stands at its start and a pop at its end, so each span's calls alternate if all is well.
 */
static uint32_t time_of(const struct event *event)
{
    return event->is_push ? event->call.start : event->call.end;
}

static int by_span_and_time(const void *first, const void *second)
{
    const struct event *a = first;
    const struct event *b = second;
    return a->span != b->span ? a->span - b->span : (int)(time_of(a) - time_of(b));
}

void history_narrate(const struct event *events, size_t count, uint32_t times)
{
    const struct event **at = new_array(times, sizeof(struct event *));
    for (const struct event *event = events; event < events + count; event++)
        at[event->call.start] = at[event->call.end] = event;
    narrate_from_now_on();
    const struct event *open = NULL;
    for (uint32_t time = 0; time < times; time++) {
        const struct event *event = at[time];
        if (!event)
            continue;
        if (open && open != event)
            narrate(" begins\n");
        if (open != event && event->is_push)
            narrate("thread %u: push(list %u, span %d)", event->call.thread, event->list,
                    event->span);
        else if (open != event)
            narrate("thread %u: pop(list %u)", event->call.thread, event->list);
        if (time == event->call.end && event->is_push)
            narrate(open == event ? "\n" : " returns\n");
        else if (time == event->call.end && event->span >= 0)
            narrate(" returns span %d\n", event->span);
        else if (time == event->call.end)
            narrate(" returns %s\n", event->span == NO_SPAN ? "NULL" : "something else");
        open = time == event->call.start ? event : NULL;
    }
    free(at);
}

static void narrate_list(const struct list_history *part)
{
    struct event *events = new_array(2 * part->stay_count + part->miss_count, sizeof *events);
    size_t count = 0;
    for (const struct stay *stay = part->stays; stay < part->stays + part->stay_count; stay++) {
        events[count++] = (struct event){stay->push, true, part->list, (int32_t)stay->span};
        events[count++] = (struct event){stay->pop, false, part->list, (int32_t)stay->span};
    }
    for (size_t index = 0; index < part->miss_count; index++)
        events[count++] = (struct event){part->misses[index], false, part->list, NO_SPAN};
    history_narrate(events, count, part->history->times);
    free(events);
}

static const struct event *last_miss(const struct history *history, uint32_t list)
{
    const struct event *miss = NULL;
    for (const struct event *event = history->events; event < history->events + history->count;
         event++)
        miss = event->span == NO_SPAN && event->list == list ? event : miss;
    return miss;
}

static const char *conservation_fault(const struct history *history)
{
    const struct event *end = history->events + history->count;
    for (const struct event *event = history->events; event < end; event++) {
        size_t earlier = 0;
        while (earlier < 2 && event - earlier > history->events &&
               (event - earlier - 1)->span == event->span)
            earlier++;
        if (event->span == NO_SPAN)
            continue;
        if (event->is_push && (event + 1 == end || event[1].span != event->span)) {
            const struct event *miss = last_miss(history, event->list);
            history_narrate((struct event[]){*event, miss ? *miss : *event}, 2, history->times);
            return "a span was lost: no pop returned it, and in the end its list was empty";
        }
        const char *fault = event->is_push ? NULL
                            : event->span == FOREIGN_SPAN || earlier == 0
                                ? "a pop invented a span: it was never pushed"
                            : !event[-1].is_push            ? "a span was popped twice for one push"
                            : event[-1].list != event->list ? "a span came out of the wrong list"
                                                            : NULL;
        if (fault) {
            earlier = event->span == FOREIGN_SPAN ? 0 : earlier && event[-1].is_push ? 1 : earlier;
            history_narrate(event - earlier, earlier + 1, history->times);
            return fault;
        }
    }
    return NULL;
}

static bool breaks_order(void *stays, size_t count, void *context)
{
    const struct history *history = ((struct list_history *)context)->history;
    return !stays_keep_order(stays, count, history->times, history->order);
}

static bool has_false_miss(void *stays, size_t count, void *context)
{
    const struct list_history *part = context;
    return first_false_miss(stays, count, part->history->times, part->misses, part->miss_count);
}

static const char *list_fault(struct list_history part)
{
    const struct history *history = part.history;
    const struct call *miss =
        first_false_miss(part.stays, part.stay_count, history->times, part.misses, part.miss_count);
    if (!miss && !breaks_order(part.stays, part.stay_count, &part))
        return NULL;
    part.miss_count = miss != NULL;
    if (miss)
        part.misses[0] = *miss;
    part.stay_count = shrink(part.stays, part.stay_count, sizeof *part.stays,
                             miss ? has_false_miss : breaks_order, &part);
    narrate_list(&part);
    return miss ? "a pop returned NULL although the list was never empty during it"
           : history->order == SL_ORDER_FIFO ? "the history is not linearizable as FIFO"
                                             : "the history is not linearizable as LIFO";
}

const char *history_fault(const struct history *history)
{
    qsort(history->events, history->count, sizeof *history->events, by_span_and_time);
    const char *fault = conservation_fault(history);
    struct list_history part = {history, .stays = new_array(history->count, sizeof *part.stays),
                                .misses = new_array(history->count, sizeof *part.misses)};
    for (; !fault && !history->starved && part.list < SL_CENTRAL_LISTS; part.list++) {
        part.stay_count = part.miss_count = 0;
        for (const struct event *event = history->events; event < history->events + history->count;
             event++) {
            if (event->list == part.list && event->span == NO_SPAN)
                part.misses[part.miss_count++] = event->call;
            else if (event->list == part.list && !event->is_push)
                part.stays[part.stay_count++] =
                    (struct stay){event[-1].call, event->call, (uint32_t)event->span};
        }
        fault = list_fault(part);
    }
    free(part.stays);
    free(part.misses);
    return fault;
}
