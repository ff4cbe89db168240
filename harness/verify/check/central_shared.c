/* A central under many threads. Nothing here orders them, so only the central can satisfy TSan. */
#include "core/base/rcu.h"
#include "harness/common/util.h"
#include "harness/verify/check/check.h"
#include "harness/verify/check/history.h"
#include "harness/verify/check/unlinking.h"

#include <glib.h>
#include <string.h>

enum { CALLS = 6000, MOST_SPANS_EACH = 2048, MOST_STACKED_SPANS_EACH = 32, UNLINKED_SPANS = 12 };

struct span {
    _Alignas(SL_CACHE_LINE) struct sl_span_link link;
    /* The same number twice: plain, for the central to order, and relaxed, to compare with. */
    uint32_t written;
    _Atomic uint32_t pushes;
    _Atomic bool listed; /* relaxed */
};

enum mode {
    TIMED,   /* each call reads a shared clock, for linearizability */
    UNTIMED, /* so that the calls overlap more; a fault is then found again, timed */
    STARVED, /* timed, and the metadata comes and goes */
};

static struct round {
    enum mode mode;
    uint32_t threads;
    uint32_t spans_each;
    struct span *spans;
    struct event *events; /* CALLS for each thread, then the final pops */
    /* Relaxed, both. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t clock;
    _Alignas(SL_CACHE_LINE) _Atomic(const char *) fault;
} current;

struct caller {
    uint32_t index; /* 0 is the main thread */
    struct sl_thread thread;
    struct event *next_event;
};

static uint32_t tick(void)
{
    if (current.mode == UNTIMED)
        return 0;
    /* Fences order the clock with the calls for the processor, and TSan ignores them. */
    sl_fence(seq_cst);
    uint32_t time = sl_fetch_add(&current.clock, 1, relaxed) + 1;
    sl_fence(seq_cst);
    return time;
}

static void push(struct caller *caller, uint32_t list, struct span *span)
{
    span->written = sl_fetch_add(&span->pushes, 1, relaxed) + 1;
    sl_store(&span->listed, true, relaxed);
    uint32_t start = tick();
    fixture.central->push(fixture.instance, &caller->thread, list, &span->link);
    *caller->next_event++ =
        (struct event){start, tick(), caller->index, true, list, (int32_t)(span - current.spans)};
}

/* NULL also for a span that this thread has no right to. */
static struct span *pop(struct caller *caller, uint32_t list)
{
    uint32_t start = tick();
    struct span *span =
        (struct span *)fixture.central->pop(fixture.instance, &caller->thread, list);
    struct event *event = caller->next_event++;
    *event = (struct event){start, tick(), caller->index, false, list, NO_SPAN};
    if (!span)
        return NULL;
    uintptr_t offset = (uintptr_t)span - (uintptr_t)current.spans;
    bool known =
        offset / sizeof *span < current.threads * current.spans_each && offset % sizeof *span == 0;
    event->span = known ? (int32_t)(span - current.spans) : FOREIGN_SPAN;
    const char *fault = !known ? "a pop invented a span: it was never pushed"
                        : !sl_exchange(&span->listed, false, relaxed)
                            ? "a span was popped twice for one push"
                        : span->written != sl_load(&span->pushes, relaxed)
                            ? "what was written before a push was not seen after the pop"
                            : NULL;
    if (fault)
        sl_store(&current.fault, fault, relaxed);
    return fault ? NULL : span;
}

static void act_at_random(struct tester *tester)
{
    uint32_t index = tester->index;
    struct caller caller = {index + 1, .next_event = current.events + index * CALLS};
    const struct event *end = caller.next_event + CALLS;
    uint64_t random = tester->random;
    g_autofree struct span **held = new_array(CALLS + current.spans_each, sizeof(struct span *));
    size_t count = 0;
    for (; count < current.spans_each; count++)
        held[count] = &current.spans[index * current.spans_each + count];
    while (caller.next_event < end && !sl_load(&current.fault, relaxed)) {
        uint32_t list = random_below(&random, 4) ? 0 : (uint32_t)random_below(&random, 4);
        bool pushing = count > 0 && random_below(&random, 2);
        uint64_t burst = random_magnitude(&random, 1, current.spans_each + 1);
        for (; burst > 0 && caller.next_event < end && (count > 0 || !pushing); burst--) {
            if (pushing)
                push(&caller, list, held[--count]);
            else if ((held[count] = pop(&caller, list)))
                count++;
            else
                break;
        }
        /* Only now and then, since a grace period orders the threads. */
        if (random_below(&random, 32) == 0)
            sl_tend_central(fixture.central, &caller.thread);
        if (random_below(&random, 512) == 0 && fixture.central->maintain)
            fixture.central->maintain(fixture.instance, &caller.thread);
        if (current.mode == STARVED && random_below(&random, 64) == 0)
            sl_store(&fixture.meta.starved, random_below(&random, 4) != 0, relaxed);
        if (index % 2)
            sl_rcu_settle();
        heartbeat();
    }
}

/* Returns the fault, if any. */
static const char *run_round(const struct check *check, uint64_t seed)
{
    size_t spans = current.threads * current.spans_each;
    size_t calls = current.threads * CALLS;
    fixture_open(check->config, SL_PART_CENTRAL);
    current.spans = must(aligned_alloc(SL_CACHE_LINE, spans * sizeof *current.spans));
    memset(current.spans, 0, spans * sizeof *current.spans);
    current.events = new_array(calls + spans + SL_CENTRAL_LISTS, sizeof *current.events);
    sl_store(&fixture.meta.starved, current.mode == STARVED, relaxed);
    run_threads((struct team){current.threads, seed, .stalls = true}, act_at_random);

    sl_store(&fixture.meta.starved, false, relaxed);
    struct caller drainer = {.next_event = current.events + calls};
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++) {
        while (pop(&drainer, list))
            heartbeat();
    }
    const char *fault = sl_load(&current.fault, relaxed);
    for (size_t index = 0; !fault && index < spans; index++) {
        if (sl_load(&current.spans[index].listed, relaxed))
            fault = "a span was lost";
    }
    size_t count = 0;
    for (const struct event *event = current.events; event < drainer.next_event; event++) {
        if (event->end != 0)
            current.events[count++] = *event;
    }
    const char *shown = history_fault(current.events, count, sl_load(&current.clock, relaxed) + 1,
                                      fixture.central->order,
                                      current.mode == STARVED ? NULL : linearizability_fault);
    if (!shown && !fault)
        fixture_close();
    free(current.spans);
    free(current.events);
    return shown ? shown : fault;
}

static const char *run_rounds(const struct check *check, enum mode mode, double length)
{
    uint64_t random = check->team.seed + mode;
    uint64_t deadline = now_ns() + (uint64_t)(length * check->team.seconds * 1e9);
    /* The time to judge a stack's history grows with its depth. */
    bool shallow = mode == TIMED && check->config->central.order == SL_ORDER_LIFO;
    const char *fault = NULL;
    for (uint32_t number = 0; !fault && (number < 4 || now_ns() < deadline); number++) {
        uint64_t most = shallow ? MOST_STACKED_SPANS_EACH : MOST_SPANS_EACH;
        current = (struct round){mode, .threads = number % 4 == 1 ? 2 : check->team.threads,
                                 .spans_each =
                                     (uint32_t)random_magnitude(&random, 1, number % 2 ? 8 : most)};
        fault = run_round(check, random_next(&random));
    }
    return fault;
}

static void require(const char *fault)
{
    if (!fault)
        return;
    narrate_from_now_on();
    for (char *rest = narration; rest && *rest;)
        narrate("%s\n", strsep(&rest, "\n"));
    check_fail("%s", fault);
}

void central_check_histories(const struct check *check)
{
    require(run_rounds(check, TIMED, 1));
}

void central_check_starved(const struct check *check)
{
    require(run_rounds(check, STARVED, 1));
}

void central_check_churn(const struct check *check)
{
    const char *fault = run_rounds(check, UNTIMED, 1);
    if (fault)
        require(run_rounds(check, TIMED, 4));
    require(fault);
}

static void hand_over(struct tester *tester)
{
    struct event event;
    struct caller caller = {tester->index + 1, .next_event = &event};
    if (tester->index == 0) {
        push(&caller, 0, &current.spans[1]);
        sl_store(&current.clock, 1, relaxed);
        return;
    }
    for (uint32_t turns = 0; sl_load(&current.clock, relaxed) == 0;)
        sl_wait_turn(&turns);
    for (uint32_t turns = 0; !pop(&caller, 0); caller.next_event = &event) {
        require(sl_load(&current.fault, relaxed));
        sl_wait_turn(&turns);
    }
}

/* A first push and pop set the list up, so that nothing but the handover orders the second pair. */
void central_check_handover(const struct check *check)
{
    static struct span spans[2];
    struct event events[2];
    fixture_open(check->config, SL_PART_CENTRAL);
    current = (struct round){UNTIMED, .threads = 2, .spans_each = 1, .spans = spans};
    struct caller caller = {.next_event = events};
    push(&caller, 0, &spans[0]);
    pop(&caller, 0);
    run_threads((struct team){2, check->team.seed, .stalls = true}, hand_over);
    fixture_close();
}

static const char *letters; /* of the calls to make; the last one puts a span back */

static void unlink_at_random(struct tester *tester)
{
    struct unlinker unlinker = {0};
    size_t count = strlen(letters);
    for (uint32_t turn = 0; turn % 256 != 255 || has_time(tester); turn++) {
        char call = letters[random_below(&tester->random, count)];
        unlinking_call(&unlinker, call, (uint32_t)random_below(&tester->random, UNLINKED_SPANS));
        heartbeat();
    }
    unlinking_call(&unlinker, letters[count - 1], 0);
}

void central_check_unlinking(const struct check *check)
{
    struct team team = check->team;
    team.seconds /= 2;
    for (uint32_t lists = 1; lists <= (check->config->central.search ? 2 : 1); lists++) {
        letters = lists == 1 ? "oruu" : "scev";
        unlinking_open(check->config, UNLINKED_SPANS, lists);
        run_threads(team, unlink_at_random);
        unlinking_judge();
        fixture_close();
    }
}
