#include "harness/verify/check/unlinking.h"

#include "harness/verify/check/isolate.h"

static struct unlink_span *known(const struct unlinking *test, struct sl_span_link *link,
                                 const char *call)
{
    uintptr_t offset = (uintptr_t)link - (uintptr_t)test->spans;
    if (offset >= test->span_count * sizeof *test->spans || offset % sizeof *test->spans != 0)
        check_fail("%s came up with something that is no span", call);
    return (struct unlink_span *)link;
}

static bool claim(struct unlink_span *span)
{
    return !sl_exchange(&span->is_held, true, relaxed);
}

static struct unlink_span *take(const struct unlinking *test, struct sl_span_link *link,
                                const char *call)
{
    struct unlink_span *span = known(test, link, call);
    if (!claim(span))
        check_fail("span %td came out twice for one push, the second time by %s",
                   span - test->spans, call);
    if (span->written != sl_load(&span->pushes, relaxed))
        check_fail("%s missed what was written before the push", call);
    return span;
}

static void push(const struct unlinking *test, struct unlinker *unlinker)
{
    struct unlink_span *span = unlinker->held;
    unlinker->held = NULL;
    span->written = sl_fetch_add(&span->pushes, 1, relaxed) + 1;
    sl_store(&span->is_held, false, relaxed);
    test->ops->push(test->central, &unlinker->thread, 0, &span->link);
}

struct search {
    const struct unlinking *test;
    struct unlink_span *claimed;
};

static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    (void)list;
    struct search *search = context;
    struct unlink_span *span = known(search->test, link, "search");
    if (search->claimed)
        check_fail("search went on after the judge had taken a span");
    search->claimed = claim(span) ? span : NULL;
    return search->claimed ? SL_TAKE_SPAN : SL_PASS_SPAN;
}

static void search(const struct unlinking *test, struct unlinker *unlinker)
{
    struct search search = {test, NULL};
    void *found = test->ops->search(test->central, &unlinker->thread, judge, &search);
    if (found != search.claimed)
        check_fail("search did not return the span that the judge took");
    unlinker->held = search.claimed;
}

static void relist(const struct unlinking *test, struct unlinker *unlinker, bool by_moving)
{
    struct sl_span_link *link = &unlinker->held->link;
    if (by_moving)
        test->ops->move(test->central, &unlinker->thread, 0, link);
    else if (test->ops->remove(test->central, &unlinker->thread, link))
        test->ops->push(test->central, &unlinker->thread, 1, link);
    else
        check_fail("a span was lost: remove says that span %td is in no list",
                   unlinker->held - test->spans);
    sl_store(&unlinker->held->is_held, false, relaxed);
    unlinker->held = NULL;
}

void unlinking_fill(const struct unlinking *test, struct unlinker *unlinker, uint32_t lists)
{
    for (uint32_t index = 0; index < test->span_count; index++)
        test->ops->push(test->central, &unlinker->thread, index % lists, &test->spans[index].link);
}

void unlinking_call(const struct unlinking *test, struct unlinker *unlinker, char call,
                    uint32_t span)
{
    struct sl_span_link *link = &test->spans[span].link;
    if (unlinker->held && call == 'u')
        push(test, unlinker);
    else if (unlinker->held && (call == 'v' || call == 'e'))
        relist(test, unlinker, call == 'v');
    else if (unlinker->held)
        return;
    else if (call == 'o' && (link = test->ops->pop(test->central, &unlinker->thread, 0)))
        unlinker->held = take(test, link, "pop");
    else if (call == 'r' && test->ops->remove(test->central, &unlinker->thread, link))
        unlinker->held = take(test, link, "remove");
    else if (call == 's')
        search(test, unlinker);
    else if (call == 'c' && claim(&test->spans[span]))
        unlinker->held = &test->spans[span];
}

void unlinking_judge(const struct unlinking *test, struct unlinker *unlinker)
{
    for (uint32_t list = 0; list < 2; list++) {
        for (struct sl_span_link *link = NULL;
             (link = test->ops->pop(test->central, &unlinker->thread, list));)
            take(test, link, "the final pops");
    }
    for (uint32_t index = 0; index < test->span_count; index++) {
        if (claim(&test->spans[index]))
            check_fail("a span was lost: span %u is in no list", index);
    }
}
