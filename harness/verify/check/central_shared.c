/* A central under many threads. Nothing here orders them, so only the central can satisfy TSan. */
#include "core/base/rcu.h"
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/history.h"
#include "harness/verify/check/isolate.h"

#include <spanlab/bits.h>

#include <stdlib.h>
#include <string.h>

enum { CALLS = 6000, MOST_SPANS_EACH = 2048, MOST_STACKED_SPANS_EACH = 32 };

struct span {
    _Alignas(SL_CACHE_LINE) struct sl_span_link link;
    /* The same number twice: plain, for the central to order, and relaxed, to compare with. */
    uint32_t written;
    _Atomic uint32_t pushes;
    _Atomic bool listed; /* relaxed */
};

enum mode {
    TIMED,   /* each call reads a shared clock, for linearizability */
    UNTIMED, /* so that the calls crowd each other; a fault is then found again, timed */
    STARVED, /* timed, and the metadata comes and goes */
};

struct round {
    struct rig *rig;
    enum mode mode;
    uint64_t seed;
    uint32_t threads;
    uint32_t spans_each;
    struct span *spans;
    struct event *events; /* CALLS for each thread, then the final pops */
    /* Relaxed, both. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t clock;
    _Alignas(SL_CACHE_LINE) _Atomic(const char *) fault;
};

struct player {
    struct round *round;
    uint32_t index;
    struct sl_thread thread;
    struct event *next_event;
};

static uint32_t tick(struct round *round)
{
    if (round->mode == UNTIMED)
        return 0;
    /* Fences order the clock with the calls for the processor, and TSan ignores them. */
    sl_fence(seq_cst);
    uint32_t time = sl_fetch_add(&round->clock, 1, relaxed) + 1;
    sl_fence(seq_cst);
    return time;
}

static void push(struct player *player, uint32_t list, struct span *span)
{
    struct round *round = player->round;
    span->written = sl_fetch_add(&span->pushes, 1, relaxed) + 1;
    sl_store(&span->listed, true, relaxed);
    uint32_t start = tick(round);
    round->rig->central->push(round->rig->instance, &player->thread, list, &span->link);
    *player->next_event++ = (struct event){
        {start, tick(round), player->index}, true, list, (int32_t)(span - round->spans)};
}

/* NULL also for a span that this thread has no right to. */
static struct span *pop(struct player *player, uint32_t list)
{
    struct round *round = player->round;
    uint32_t start = tick(round);
    struct span *span =
        (struct span *)round->rig->central->pop(round->rig->instance, &player->thread, list);
    struct event *event = player->next_event++;
    *event = (struct event){{start, tick(round), player->index}, false, list, NO_SPAN};
    if (!span)
        return NULL;
    uintptr_t offset = (uintptr_t)span - (uintptr_t)round->spans;
    bool known =
        offset / sizeof *span < round->threads * round->spans_each && offset % sizeof *span == 0;
    event->span = known ? (int32_t)(span - round->spans) : FOREIGN_SPAN;
    const char *fault = !known ? "a pop invented a span: it was never pushed"
                        : !sl_exchange(&span->listed, false, relaxed)
                            ? "a span was popped twice for one push"
                        : span->written != sl_load(&span->pushes, relaxed)
                            ? "what was written before a push was not seen after the pop"
                            : NULL;
    if (fault)
        sl_store(&round->fault, fault, relaxed);
    return fault ? NULL : span;
}

static void play(void *shared, uint32_t index)
{
    struct round *round = shared;
    struct rig *rig = round->rig;
    struct player player = {round, index + 1, .next_event = round->events + index * CALLS};
    const struct event *end = player.next_event + CALLS;
    uint64_t random = round->seed + index;
    struct span **held = new_array(CALLS + round->spans_each, sizeof(struct span *));
    size_t count = 0;
    for (; count < round->spans_each; count++)
        held[count] = &round->spans[index * round->spans_each + count];
    while (player.next_event < end && !sl_load(&round->fault, relaxed)) {
        uint32_t list = random_below(&random, 4) ? 0 : (uint32_t)random_below(&random, 4);
        bool pushing = count > 0 && random_below(&random, 2);
        uint64_t burst = random_magnitude(&random, 1, round->spans_each + 1);
        for (; burst > 0 && player.next_event < end && (count > 0 || !pushing); burst--) {
            if (pushing)
                push(&player, list, held[--count]);
            else if ((held[count] = pop(&player, list)))
                count++;
            else
                break;
        }
        /* Only now and then, since a grace period orders the threads. */
        if (random_below(&random, 32) == 0)
            sl_tend_central(rig->central, &player.thread);
        if (random_below(&random, 512) == 0 && rig->central->maintain)
            rig->central->maintain(rig->instance, &player.thread);
        if (round->mode == STARVED && random_below(&random, 64) == 0)
            sl_store(&rig->meta.starved, random_below(&random, 4) != 0, relaxed);
        if (index % 2)
            sl_rcu_settle();
        check_pulse();
    }
    free(held);
}

/* Returns the fault, if any. */
static const char *play_round(const struct subject *subject, struct round *round)
{
    size_t spans = round->threads * round->spans_each;
    size_t calls = round->threads * CALLS;
    round->rig = rig_open_central(&subject->config);
    round->spans = must(aligned_alloc(SL_CACHE_LINE, spans * sizeof *round->spans));
    memset(round->spans, 0, spans * sizeof *round->spans);
    round->events = new_array(calls + spans + SL_CENTRAL_LISTS, sizeof *round->events);
    sl_store(&round->rig->meta.starved, round->mode == STARVED, relaxed);
    crowd_run(round->threads, round->seed, play, round);

    sl_store(&round->rig->meta.starved, false, relaxed);
    struct player drainer = {round, 0, .next_event = round->events + calls};
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++) {
        while (pop(&drainer, list))
            check_pulse();
    }
    const char *fault = sl_load(&round->fault, relaxed);
    for (size_t index = 0; !fault && index < spans; index++) {
        if (sl_load(&round->spans[index].listed, relaxed))
            fault = "a span was lost";
    }
    struct history history = {round->events, 0, sl_load(&round->clock, relaxed) + 1,
                              round->rig->central->order, round->mode == STARVED};
    for (const struct event *event = round->events; event < drainer.next_event; event++) {
        if (event->call.end != 0)
            history.events[history.count++] = *event;
    }
    const char *shown = history_fault(&history);
    if (!shown && !fault)
        rig_close(round->rig);
    free(round->spans);
    free(round->events);
    return shown ? shown : fault;
}

static const char *play_rounds(const struct subject *subject, enum mode mode)
{
    uint64_t random = subject->seed + mode;
    uint64_t deadline = now_ns() + (uint64_t)(subject->seconds * 1e9);
    /* The time to judge a stack's history grows with its depth. */
    bool shallow = mode == TIMED && subject->config.central.order == SL_ORDER_LIFO;
    const char *fault = NULL;
    for (uint32_t number = 0; !fault && (number < 4 || now_ns() < deadline); number++) {
        uint64_t most = shallow ? MOST_STACKED_SPANS_EACH : MOST_SPANS_EACH;
        struct round round = {.mode = mode, .seed = random_next(&random)};
        round.threads = number % 4 == 1 ? 2 : crowd_size(subject);
        round.spans_each = (uint32_t)random_magnitude(&random, 1, number % 2 ? 8 : most);
        fault = play_round(subject, &round);
    }
    return fault;
}

static void require(const char *fault)
{
    if (fault)
        check_fail("%s", fault);
}

void central_check_histories(const struct subject *subject)
{
    require(play_rounds(subject, TIMED));
}

void central_check_starved(const struct subject *subject)
{
    require(play_rounds(subject, STARVED));
}

void central_check_churn(const struct subject *subject)
{
    const char *fault = play_rounds(subject, UNTIMED);
    struct subject longer = *subject;
    longer.seconds *= 4;
    if (fault)
        require(play_rounds(&longer, TIMED));
    require(fault);
}

static void hand_over(void *shared, uint32_t index)
{
    struct round *round = shared;
    struct event event;
    struct player player = {round, index + 1, .next_event = &event};
    if (index == 0) {
        push(&player, 0, &round->spans[1]);
        sl_store(&round->clock, 1, relaxed);
        return;
    }
    for (uint32_t turns = 0; sl_load(&round->clock, relaxed) == 0;)
        sl_wait_turn(&turns);
    for (uint32_t turns = 0; !pop(&player, 0); player.next_event = &event) {
        require(sl_load(&round->fault, relaxed));
        sl_wait_turn(&turns);
    }
}

/* A first push and pop set the list up, so that nothing but the handover orders the second pair. */
void central_check_handover(const struct subject *subject)
{
    struct span spans[2] = {0};
    struct event events[2];
    struct round round = {rig_open_central(&subject->config), UNTIMED, .threads = 2,
                          .spans_each = 1, .spans = spans};
    struct player player = {&round, .next_event = events};
    push(&player, 0, &spans[0]);
    pop(&player, 0);
    crowd_run(2, subject->seed, hand_over, &round);
    rig_close(round.rig);
}
