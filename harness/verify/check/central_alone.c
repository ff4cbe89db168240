/* A central under one thread, against a model. */
#include "core/base/rcu.h"
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/check.h"
#include "harness/verify/check/isolate.h"

#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>

enum { PUSH, POP, MAINTAIN };
enum { NARRATED_CALLS = 4 };

struct span {
    struct sl_span_link link;
    /* The model: each list is a ring through its own head, oldest first. */
    struct span *older, *newer;
    uint32_t list; /* SL_CENTRAL_LISTS once it is popped */
};

struct model {
    struct rig *rig;
    struct span *spans;
    size_t pushed;
    struct span heads[SL_CENTRAL_LISTS];
};

static void push(struct model *model, uint32_t list)
{
    struct span *head = &model->heads[list];
    struct span *span = &model->spans[model->pushed++];
    *span = (struct span){.older = head->older, .newer = head, .list = list};
    /* A link holds whatever the last list left in it. */
    span->link = (struct sl_span_link){.next = &span->link, .word = UINTPTR_MAX};
    head->older = head->older->newer = span;
    model->rig->central->push(model->rig->instance, &model->rig->thread, list, &span->link);
}

/* Returns the span's number, or -1. */
static ptrdiff_t pop(struct model *model, uint32_t list)
{
    const struct sl_central_ops *ops = model->rig->central;
    struct span *head = &model->heads[list];
    struct span *span = (struct span *)ops->pop(model->rig->instance, &model->rig->thread, list);
    uintptr_t offset = (uintptr_t)span - (uintptr_t)model->spans;
    struct span *due = ops->order == SL_ORDER_LIFO ? head->older : head->newer;
    if (!span && due != head)
        check_fail("a pop returned NULL while span %td was in the list", due - model->spans);
    if (!span)
        return -1;
    if (offset / sizeof *span >= model->pushed || offset % sizeof *span != 0)
        check_fail("a pop invented a span: %p was never pushed", (void *)span);
    ptrdiff_t number = span - model->spans;
    if (span->list != list)
        check_fail(span->list == SL_CENTRAL_LISTS ? "span %td was popped twice for one push"
                                                  : "span %td came out of the wrong list",
                   number);
    if (ops->order != SL_ORDER_ANY && span != due)
        check_fail("a pop returned span %td, but %s order asks for span %td", number,
                   ops->order == SL_ORDER_FIFO ? "FIFO" : "LIFO", due - model->spans);
    span->older->newer = span->newer;
    span->newer->older = span->older;
    span->list = SL_CENTRAL_LISTS;
    return number;
}

static void take_step(struct model *model, const struct step *step)
{
    struct rig *rig = model->rig;
    if (step->kind == MAINTAIN) {
        narrate("maintain\n");
        if (rig->central->maintain)
            rig->central->maintain(rig->instance, &rig->thread);
        return;
    }
    bool each = step->amount <= NARRATED_CALLS;
    if (!each)
        narrate("%s list %u, %" PRIu64 " times\n", step->kind == PUSH ? "push to" : "pop from",
                step->slot, step->amount);
    for (uint64_t turn = 0; turn < step->amount; turn++) {
        if (step->kind == PUSH) {
            if (each)
                narrate("push(list %u, span %zu)\n", step->slot, model->pushed);
            push(model, step->slot);
        } else {
            if (each)
                narrate("pop(list %u)", step->slot);
            ptrdiff_t number = pop(model, step->slot);
            if (each)
                narrate(number < 0 ? " returns NULL\n" : " returns span %td\n", number);
        }
        sl_tend_central(rig->central, &rig->thread);
        check_pulse();
    }
}

void central_play(const struct script *script)
{
    size_t pushes = 0;
    for (size_t index = 0; index < script->count; index++)
        pushes += script->steps[index].kind == PUSH ? script->steps[index].amount : 0;
    struct model model = {rig_open_central(&script->subject->config),
                          .spans = new_array(pushes, sizeof *model.spans)};
    for (struct span *head = model.heads; head < model.heads + SL_CENTRAL_LISTS; head++)
        head->older = head->newer = head;
    for (size_t index = 0; index < script->count; index++)
        take_step(&model, &script->steps[index]);
    rig_close(model.rig);
    free(model.spans);
}

/* A huge script outgrows the first spine of Go's spanSet. */
void central_write_script(struct script *script, uint64_t *random, bool huge)
{
    size_t count = huge ? 8 : 200;
    uint64_t pushes[SL_CENTRAL_LISTS] = {0};
    script->steps = new_array(count + SL_CENTRAL_LISTS, sizeof *script->steps);
    script->play = central_play;
    for (script->count = 0; script->count < count; script->count++) {
        struct step *step = &script->steps[script->count];
        step->kind = random_below(random, 16) == 0 ? MAINTAIN : (uint32_t)random_below(random, 2);
        step->slot = random_below(random, 2) ? 0 : (uint32_t)random_below(random, SL_CENTRAL_LISTS);
        step->amount = random_magnitude(random, 1, 2048);
        if (huge && script->count == 2)
            *step = (struct step){PUSH, .amount = 300000};
        pushes[step->slot] += step->kind == PUSH ? step->amount : 0;
    }
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        script->steps[script->count++] = (struct step){POP, list, .amount = pushes[list] + 1};
}

void central_check_memory(const struct subject *subject)
{
    enum { SPANS = 700, TURNS = 300000 };
    /* A central may keep something for each CPU that it meets. */
    cpu_set_t here = {0};
    CPU_SET(sl_cpu_current(), &here);
    sched_setaffinity(0, sizeof here, &here);
    struct rig *rig = rig_open_central(&subject->config);
    struct sl_span_link *spans = new_array(SPANS, sizeof *spans);
    int64_t early_bytes = 0;
    for (size_t turn = 0; turn < TURNS; turn++) {
        struct sl_span_link *span =
            turn < SPANS ? &spans[turn] : rig->central->pop(rig->instance, &rig->thread, 0);
        if (!span)
            check_fail("a pop returned NULL while %d spans were in the list", SPANS);
        rig->central->push(rig->instance, &rig->thread, 0, span);
        sl_tend_central(rig->central, &rig->thread);
        if (turn % 50000 == 0 && rig->central->maintain)
            rig->central->maintain(rig->instance, &rig->thread);
        if (turn == TURNS / 2)
            early_bytes = sl_load(&rig->meta.used_bytes, relaxed);
        check_pulse();
    }
    if (sl_load(&rig->meta.used_bytes, relaxed) > early_bytes)
        check_fail("with %d spans in turn, its metadata grew from %" PRId64 " to %" PRId64
                   " bytes between pushes %d and %d",
                   SPANS, early_bytes, sl_load(&rig->meta.used_bytes, relaxed), TURNS / 2, TURNS);
    rig_close(rig);
    free(spans);
}
