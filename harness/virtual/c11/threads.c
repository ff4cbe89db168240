/*
 * RCU gives what <spanlab/sync.h> promises. A read section that began before a grace period happens
 * before that period's end. One that begins later cannot read behind what the period's starter had
 * seen. Read sections do not order one another, and are no fences.
 */
#include "harness/virtual/c11/view.h"

#include <glib.h>
#include <string.h>

struct thread_views views[MOST_RUNNERS];
struct view fenced;
uint32_t sc_store_count;

static struct view grace_starts, cores[MOST_RUNNERS + 1];
static uint64_t open_sections[MOST_RUNNERS]; /* the last ticket when each began */
struct section {
    uint64_t last_ticket;
    struct view at_end;
};
static GArray *ended_sections;

void views_begin(void)
{
    memset(views, 0, sizeof views);
    for (uint32_t thread = 0; thread < MOST_RUNNERS; thread++)
        views_tick(thread);
    memset(cores, 0, sizeof cores);
    fenced = grace_starts = (struct view){0};
    sc_store_count = 0;
    g_clear_pointer(&ended_sections, g_array_unref);
    ended_sections = g_array_new(false, false, sizeof(struct section));
}

void views_fence(int order)
{
    struct thread_views *own = &views[machine.fiber->number];
    if (is_acquire(order))
        view_join(&own->now, &own->acquirable);
    if (order == __ATOMIC_SEQ_CST) {
        fenced.sc_stores = sc_store_count;
        view_join_seen(&own->now, &fenced);
        view_join(&fenced, &own->now);
    }
    if (is_release(order))
        own->released = own->now;
    views_tick(machine.fiber->number);
}

/* Sections that began between the same two tickets are acquired together, and so share an entry. */
static void end_section(uint64_t last_ticket, const struct view *now)
{
    for (size_t index = ended_sections->len; index-- > 0;) {
        struct section *section = &g_array_index(ended_sections, struct section, index);
        if (section->last_ticket == last_ticket) {
            view_join(&section->at_end, now);
            return;
        }
    }
    g_array_append_vals(ended_sections, &(struct section){last_ticket, *now}, 1);
}

void views_synchronize(enum sync_event event, uint64_t argument)
{
    uint32_t thread = machine.fiber->number;
    struct view *now = &views[thread].now;
    if (event == SYNC_READ_BEGIN) {
        open_sections[thread] = argument;
        view_join_seen(now, &grace_starts);
    }
    if (event == SYNC_READ_END)
        end_section(open_sections[thread], now);
    if (event == SYNC_GRACE_START)
        view_join_seen(&grace_starts, now);
    for (size_t index = 0; event == SYNC_GRACE_END && index < ended_sections->len; index++) {
        const struct section *section = &g_array_index(ended_sections, struct section, index);
        if (section->last_ticket < argument)
            view_join(now, &section->at_end);
    }
    if (event == SYNC_CORE && argument < SL_COUNT_OF(cores)) {
        view_join(now, &cores[argument]);
        cores[argument] = *now;
    }
    if (event == SYNC_THREAD_START && argument < MOST_RUNNERS)
        view_join(&views[argument].now, now);
    if (event == SYNC_THREAD_JOIN && argument < MOST_RUNNERS)
        view_join(now, &views[argument].now);
    views_tick(thread);
}
