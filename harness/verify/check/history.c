#include "harness/verify/check/history.h"

#include "harness/common/pool.h"

#include <stdlib.h>

char *narration;

/* A push stands at its start and a pop at its end, so each span's calls alternate if all is well.
 */
static uint32_t time_of(const struct event *event)
{
    return event->is_push ? event->start : event->end;
}

static int by_span_and_time(const void *first, const void *second)
{
    const struct event *a = first;
    const struct event *b = second;
    return a->span != b->span ? a->span - b->span : (int)(time_of(a) - time_of(b));
}

void history_narrate(const struct stay *stays, size_t count, uint32_t times)
{
    const struct event **at = pool_alloc(times, sizeof(struct event *));
    for (const struct stay *stay = stays; stay < stays + count; stay++) {
        at[stay->push.start] = at[stay->push.end] = &stay->push;
        at[stay->pop.start] = at[stay->pop.end] = &stay->pop;
    }
    GString *text = pool_string();
    const struct event *open = NULL;
    for (uint32_t time = 0; time < times; time++) {
        const struct event *event = at[time];
        if (!event)
            continue;
        if (open && open != event)
            g_string_append_printf(text, " begins\n");
        if (open != event && event->is_push)
            g_string_append_printf(text, "thread %u: push(list %u, span %d)", event->thread,
                                   event->list, event->span);
        else if (open != event)
            g_string_append_printf(text, "thread %u: pop(list %u)", event->thread, event->list);
        if (time == event->end && event->is_push)
            g_string_append_printf(text, open == event ? "\n" : " returns\n");
        else if (time == event->end && event->span >= 0)
            g_string_append_printf(text, " returns span %d\n", event->span);
        else if (time == event->end)
            g_string_append_printf(text, " returns %s\n",
                                   event->span == NO_SPAN ? "NULL" : "something else");
        open = time == event->start ? event : NULL;
    }
    narration = text->str;
}

/* Of sorted events. The last miss of a list is the one that shows a loss. */
static const char *conservation_fault(const struct event *events, size_t count, uint32_t times)
{
    const struct event *last_misses[SL_CENTRAL_LISTS] = {0};
    for (const struct event *event = events; event < events + count; event++) {
        if (event->span == NO_SPAN) {
            last_misses[event->list] = event;
            continue;
        }
        if (event->is_push && (event + 1 == events + count || event[1].span != event->span)) {
            const struct event *miss = last_misses[event->list];
            history_narrate(&(struct stay){*event, miss ? *miss : *event}, 1, times);
            return "a span was lost: no pop returned it, and in the end its list was empty";
        }
        if (event->is_push)
            continue;
        if (event->span == FOREIGN_SPAN || event == events || event[-1].span != event->span) {
            history_narrate(&(struct stay){*event, *event}, 1, times);
            return "a pop invented a span: it was never pushed";
        }
        if (!event[-1].is_push) {
            history_narrate((struct stay[]){{event[-2], event[-1]}, {*event, *event}}, 2, times);
            return "a span was popped twice for one push";
        }
        if (event[-1].list != event->list) {
            history_narrate(&(struct stay){event[-1], *event}, 1, times);
            return "a span came out of the wrong list";
        }
    }
    return NULL;
}

const char *history_fault(struct event *events, size_t count, uint32_t times, enum sl_order order,
                          list_judge *judge)
{
    qsort(events, count, sizeof *events, by_span_and_time);
    const char *fault = conservation_fault(events, count, times);
    g_autofree struct stay *stays = new_array(count, sizeof *stays);
    g_autofree struct event *misses = new_array(count, sizeof *misses);
    for (uint32_t list = 0; !fault && judge && list < SL_CENTRAL_LISTS; list++) {
        struct list_history part = {times, order, stays, .misses = misses};
        for (const struct event *event = events; event < events + count; event++) {
            if (event->list == list && event->span == NO_SPAN)
                misses[part.miss_count++] = *event;
            else if (event->list == list && !event->is_push)
                stays[part.stay_count++] = (struct stay){event[-1], *event};
        }
        fault = judge(part);
    }
    return fault;
}
