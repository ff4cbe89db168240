#include "harness/verify/check/unlinking.h"

#include "harness/verify/isolate.h"

static struct unlink_span {
    _Alignas(SL_CACHE_LINE) struct sl_span_link link;
    _Atomic bool is_held; /* relaxed, so that only the central orders the threads */
    /* The same number twice: plain, for the central to order, and relaxed, to compare with. */
    uint32_t written;
    _Atomic uint32_t pushes;
} * spans;
static uint32_t span_count;

static struct unlink_span *known(struct sl_span_link *link, const char *call)
{
    uintptr_t offset = (uintptr_t)link - (uintptr_t)spans;
    if (offset >= span_count * sizeof *spans || offset % sizeof *spans != 0)
        check_fail("%s came up with something that is no span", call);
    return (struct unlink_span *)link;
}

static bool claim(struct unlink_span *span)
{
    return !sl_exchange(&span->is_held, true, relaxed);
}

static struct unlink_span *take(struct sl_span_link *link, const char *call)
{
    struct unlink_span *span = known(link, call);
    if (!claim(span))
        check_fail("span %td came out twice for one push, the second time by %s", span - spans,
                   call);
    if (span->written != sl_load(&span->pushes, relaxed))
        check_fail("%s missed what was written before the push", call);
    return span;
}

static void push(struct unlinker *unlinker)
{
    struct unlink_span *span = unlinker->held;
    unlinker->held = NULL;
    span->written = sl_fetch_add(&span->pushes, 1, relaxed) + 1;
    sl_store(&span->is_held, false, relaxed);
    fixture.central->push(fixture.instance, &unlinker->thread, 0, &span->link);
}

static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    (void)list;
    struct unlinker *searcher = context;
    struct unlink_span *span = known(link, "search");
    if (searcher->held)
        check_fail("search went on after the judge had taken a span");
    searcher->held = claim(span) ? span : NULL;
    return searcher->held ? SL_TAKE_SPAN : SL_PASS_SPAN;
}

static void search(struct unlinker *unlinker)
{
    void *found = fixture.central->search(fixture.instance, &unlinker->thread, judge, unlinker);
    if (found != unlinker->held)
        check_fail("search did not return the span that the judge took");
}

static void relist(struct unlinker *unlinker, bool by_moving)
{
    struct sl_span_link *link = &unlinker->held->link;
    if (by_moving)
        fixture.central->move(fixture.instance, &unlinker->thread, 0, link);
    else if (fixture.central->remove(fixture.instance, &unlinker->thread, link))
        fixture.central->push(fixture.instance, &unlinker->thread, 1, link);
    else
        check_fail("a span was lost: remove says that span %td is in no list",
                   unlinker->held - spans);
    sl_store(&unlinker->held->is_held, false, relaxed);
    unlinker->held = NULL;
}

void unlinking_open(const struct sl_config *config, uint32_t count, uint32_t lists)
{
    fixture_open(config, SL_PART_CENTRAL);
    spans = sl_meta_alloc_fresh(&fixture.meta, count * sizeof *spans);
    span_count = count;
    for (uint32_t index = 0; index < count; index++)
        fixture.central->push(fixture.instance, &fixture.thread, index % lists, &spans[index].link);
}

void unlinking_call(struct unlinker *unlinker, char call, uint32_t span)
{
    struct sl_span_link *link = &spans[span].link;
    if (unlinker->held && call == 'u')
        push(unlinker);
    else if (unlinker->held && (call == 'v' || call == 'e'))
        relist(unlinker, call == 'v');
    else if (unlinker->held)
        return;
    else if (call == 'o' && (link = fixture.central->pop(fixture.instance, &unlinker->thread, 0)))
        unlinker->held = take(link, "pop");
    else if (call == 'r' && fixture.central->remove(fixture.instance, &unlinker->thread, link))
        unlinker->held = take(link, "remove");
    else if (call == 's')
        search(unlinker);
    else if (call == 'c' && claim(&spans[span]))
        unlinker->held = &spans[span];
}

void unlinking_judge(void)
{
    for (uint32_t list = 0; list < 2; list++) {
        for (struct sl_span_link *link = NULL;
             (link = fixture.central->pop(fixture.instance, &fixture.thread, list));)
            take(link, "the final pops");
    }
    for (uint32_t index = 0; index < span_count; index++) {
        if (claim(&spans[index]))
            check_fail("a span was lost: span %u is in no list", index);
    }
}
