/* A central under one thread, against a model. */
#include "core/base/rcu.h"
#include "harness/common/util.h"
#include "harness/verify/check/check.h"

#include <glib.h>
#include <inttypes.h>
#include <sched.h>

/* A script has the first three kinds, or else the others. `slot` is a list, and `where` a span. */
enum kind { PUSH, POP, MAINTAIN, PUSH_AGAIN, POP_ANY, REMOVE, MOVE, SEARCH };
enum { NARRATED_CALLS = 4, UNLINKED_SPANS = 12, UNLISTED = SL_CENTRAL_LISTS };

static struct span {
    struct sl_span_link link;
    GList place; /* in the model's list */
    uint32_t list;
} * spans;
static size_t span_count;
static GQueue lists[SL_CENTRAL_LISTS]; /* the model, from each list's oldest span to its newest */

static void model_put(struct span *span, uint32_t list)
{
    if (span->list != UNLISTED)
        g_queue_unlink(&lists[span->list], &span->place);
    span->list = list;
    span->place.data = span;
    if (list != UNLISTED)
        g_queue_push_tail_link(&lists[list], &span->place);
}

static void push(uint32_t list)
{
    struct span *span = &spans[span_count++];
    /* A link holds whatever the last list left in it. */
    *span = (struct span){{.next = &span->link, .word = UINTPTR_MAX}, .list = UNLISTED};
    model_put(span, list);
    fixture.central->push(fixture.instance, &fixture.thread, list, &span->link);
}

/* Returns the span's number, or -1. */
static ptrdiff_t pop(uint32_t list, enum sl_order order)
{
    struct span *span =
        (struct span *)fixture.central->pop(fixture.instance, &fixture.thread, list);
    uintptr_t offset = (uintptr_t)span - (uintptr_t)spans;
    struct span *due =
        (order == SL_ORDER_LIFO ? g_queue_peek_tail : g_queue_peek_head)(&lists[list]);
    if (!span && due)
        check_fail("a pop returned NULL while span %td was in the list", due - spans);
    if (!span)
        return -1;
    if (offset / sizeof *span >= span_count || offset % sizeof *span != 0)
        check_fail("a pop invented a span: %p was never pushed", (void *)span);
    if (span->list != list)
        check_fail(span->list == UNLISTED ? "span %td was popped twice for one push"
                                          : "span %td came out of the wrong list",
                   span - spans);
    if (order != SL_ORDER_ANY && span != due)
        check_fail("a pop returned span %td, but %s order asks for span %td", span - spans,
                   order == SL_ORDER_FIFO ? "FIFO" : "LIFO", due - spans);
    model_put(span, UNLISTED);
    return span - spans;
}

static void push_or_pop(const struct step *step)
{
    bool each = step->amount <= NARRATED_CALLS;
    if (!each)
        narrate("%s list %u, %" PRIu64 " times\n", step->kind == PUSH ? "push to" : "pop from",
                step->slot, step->amount);
    for (uint64_t turn = 0; turn < step->amount; turn++) {
        if (step->kind == PUSH) {
            if (each)
                narrate("push(list %u, span %zu)\n", step->slot, span_count);
            push(step->slot);
        } else {
            if (each)
                narrate("pop(list %u)", step->slot);
            ptrdiff_t number =
                pop(step->slot, step->kind == POP ? fixture.central->order : SL_ORDER_ANY);
            if (each)
                narrate(number < 0 ? " returns NULL\n" : " returns span %td\n", number);
        }
        sl_tend_central(fixture.central, &fixture.thread);
        heartbeat();
    }
}

struct search {
    uint64_t verdicts; /* two bits for each span */
    const GList *due;  /* the place of the span that it must show next, or NULL */
    struct span *taken;
};

static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    struct search *search = context;
    if (!search->due)
        check_fail("search shows a span, and should have ended");
    struct span *span = search->due->data;
    if (link != &span->link || list != span->list)
        check_fail("search is out of order: span %td of list %u is due", span - spans, span->list);
    uint64_t verdict = search->verdicts >> 2 * (span - spans) & 3;
    const GList *next = verdict == SL_LEAVE_LIST ? NULL
                        : list == 0              ? span->place.prev
                                                 : span->place.next;
    search->taken = verdict == SL_TAKE_SPAN ? span : NULL;
    search->due = search->taken ? NULL : next || list == 1 ? next : lists[1].head;
    narrate("  span %td: %s\n", span - spans,
            search->taken              ? "take"
            : verdict == SL_LEAVE_LIST ? "leave the list"
                                       : "pass");
    return verdict > SL_LEAVE_LIST ? SL_PASS_SPAN : (enum sl_verdict)verdict;
}

static void search(uint64_t verdicts)
{
    struct search search = {verdicts, lists[0].tail ? lists[0].tail : lists[1].head, NULL};
    narrate("search\n");
    void *found = fixture.central->search(fixture.instance, &fixture.thread, judge, &search);
    if (found != search.taken)
        check_fail("search did not return the span that the judge took");
    if (search.due)
        check_fail("search ended before it had shown span %td",
                   (struct span *)search.due->data - spans);
    if (search.taken)
        model_put(search.taken, 1);
}

static void take_step(const struct step *step)
{
    const struct sl_central_ops *ops = fixture.central;
    struct span *span = &spans[step->where];
    bool listed = span->list != UNLISTED;
    if (step->kind == PUSH || step->kind == POP || step->kind == POP_ANY) {
        push_or_pop(step);
    } else if (step->kind == MAINTAIN) {
        narrate("maintain\n");
        if (ops->maintain)
            ops->maintain(fixture.instance, &fixture.thread);
    } else if (step->kind == SEARCH) {
        search(step->detail);
    } else if (step->kind == REMOVE) {
        narrate("remove span %td\n", span - spans);
        if (ops->remove(fixture.instance, &fixture.thread, &span->link) != listed)
            check_fail("remove says that span %td is %s", span - spans,
                       listed ? "in no list, and it is in one" : "in a list, and it is in none");
        model_put(span, UNLISTED);
    } else if (listed == (step->kind == MOVE)) {
        narrate("%s span %td to list %u\n", listed ? "move" : "push", span - spans, step->slot);
        (listed ? ops->move : ops->push)(fixture.instance, &fixture.thread, step->slot,
                                         &span->link);
        model_put(span, step->slot);
        span_count = UNLINKED_SPANS;
    }
}

void central_play(const struct check *script)
{
    size_t most_spans = UNLINKED_SPANS;
    for (size_t index = 0; index < script->count; index++)
        most_spans += script->steps[index].kind == PUSH ? script->steps[index].amount : 0;
    spans = new_array(most_spans, sizeof *spans);
    for (size_t index = 0; index < UNLINKED_SPANS; index++)
        spans[index].list = UNLISTED;
    fixture_open(script->config, SL_PART_CENTRAL);
    for (size_t index = 0; index < script->count; index++)
        take_step(&script->steps[index]);
    fixture_close();
}

/* The third script outgrows the first spine of Go's spanSet. */
void central_write_script(struct check *script, uint64_t *random)
{
    bool huge = script->number == 2;
    size_t count = huge ? 8 : 200;
    uint64_t pushes[SL_CENTRAL_LISTS] = {0};
    for (script->count = 0; script->count < count; script->count++) {
        struct step *step = &script->steps[script->count];
        *step = (struct step){
            .kind = random_below(random, 16) == 0 ? MAINTAIN : (uint32_t)random_below(random, 2)};
        step->slot = random_below(random, 2) ? 0 : (uint32_t)random_below(random, SL_CENTRAL_LISTS);
        step->amount = random_magnitude(random, 1, 2048);
        if (huge && script->count == 2)
            *step = (struct step){PUSH, .amount = 300000};
        pushes[step->slot] += step->kind == PUSH ? step->amount : 0;
    }
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        script->steps[script->count++] = (struct step){POP, list, .amount = pushes[list] + 1};
}

void unlinking_write_script(struct check *script, uint64_t *random)
{
    static const enum kind kinds[] = {PUSH_AGAIN, PUSH_AGAIN, PUSH_AGAIN, POP_ANY,
                                      REMOVE,     MOVE,       SEARCH};
    size_t kind_count = SL_COUNT_OF(kinds) - (script->config->central.search ? 0 : 2);
    script->count = 4000;
    for (struct step *step = script->steps; step < script->steps + script->count; step++) {
        *step = (struct step){.kind = kinds[random_below(random, kind_count)], .amount = 1};
        step->where = random_below(random, UNLINKED_SPANS);
        step->slot = (uint32_t)random_below(random, 2);
        step->detail = random_next(random);
    }
}

void central_check_memory(const struct check *check)
{
    enum { SPANS = 700, TURNS = 300000 };
    /* A central may keep something for each CPU that it meets. */
    cpu_set_t here = {0};
    CPU_SET(sl_cpu_current(), &here);
    sched_setaffinity(0, sizeof here, &here);
    fixture_open(check->config, SL_PART_CENTRAL);
    static struct sl_span_link links[SPANS];
    int64_t early_bytes = 0;
    for (size_t turn = 0; turn < TURNS; turn++) {
        struct sl_span_link *span =
            turn < SPANS ? &links[turn]
                         : fixture.central->pop(fixture.instance, &fixture.thread, 0);
        if (!span)
            check_fail("a pop returned NULL while %d spans were in the list", SPANS);
        fixture.central->push(fixture.instance, &fixture.thread, 0, span);
        sl_tend_central(fixture.central, &fixture.thread);
        if (turn % 50000 == 0 && fixture.central->maintain)
            fixture.central->maintain(fixture.instance, &fixture.thread);
        if (turn == TURNS / 2)
            early_bytes = sl_load(&fixture.meta.used_bytes, relaxed);
        heartbeat();
    }
    if (sl_load(&fixture.meta.used_bytes, relaxed) > early_bytes)
        check_fail("with %d spans in turn, its metadata grew from %" PRId64 " to %" PRId64
                   " bytes between pushes %d and %d",
                   SPANS, early_bytes, sl_load(&fixture.meta.used_bytes, relaxed), TURNS / 2,
                   TURNS);
    fixture_close();
}
