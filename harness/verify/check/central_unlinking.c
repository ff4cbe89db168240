/* A central's optional operations: remove, move and search. */
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/isolate.h"
#include "harness/verify/check/unlink_game.h"

#include <stdlib.h>
#include <string.h>

enum { SPANS = 12, STEPS = 4000, UNLISTED = 2 };
enum kind { PUSH, POP, REMOVE, MOVE, SEARCH };

/* Lists 0 and 1, each from its oldest span to its newest. */
struct model {
    struct rig *rig;
    struct sl_span_link spans[SPANS];
    uint32_t list_of[SPANS];
    uint32_t lists[2][SPANS];
    uint32_t lengths[2];

    /* Of the search in progress. */
    uint64_t verdicts; /* two bits for each span */
    uint32_t list, place;
    struct sl_span_link *taken;
};

static void model_remove(struct model *model, uint32_t span)
{
    uint32_t list = model->list_of[span];
    uint32_t kept = 0;
    for (uint32_t place = 0; place < model->lengths[list]; place++) {
        if (model->lists[list][place] != span)
            model->lists[list][kept++] = model->lists[list][place];
    }
    model->lengths[list] = kept;
    model->list_of[span] = UNLISTED;
}

static void model_put(struct model *model, uint32_t span, uint32_t list)
{
    if (model->list_of[span] != UNLISTED)
        model_remove(model, span);
    model->list_of[span] = list;
    model->lists[list][model->lengths[list]++] = span;
}

/* The span that the search must show next, or SPANS. */
static uint32_t due_span(struct model *model)
{
    for (; model->list < 2 && model->place == model->lengths[model->list]; model->list++)
        model->place = 0;
    if (model->list == 2 || model->taken)
        return SPANS;
    return model->lists[model->list]
                       [model->list == 0 ? model->lengths[0] - 1 - model->place : model->place];
}

static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    struct model *model = context;
    uint32_t span = due_span(model);
    if (span == SPANS)
        check_fail("search shows a span, and should have ended");
    if (link != &model->spans[span] || list != model->list)
        check_fail("search is out of order: span %u of list %u is due", span, model->list);
    uint64_t verdict = model->verdicts >> 2 * span & 3;
    model->place = verdict == SL_LEAVE_LIST ? model->lengths[list] : model->place + 1;
    model->taken = verdict == SL_TAKE_SPAN ? link : NULL;
    narrate("  span %u: %s\n", span,
            model->taken               ? "take"
            : verdict == SL_LEAVE_LIST ? "leave the list"
                                       : "pass");
    return verdict > SL_LEAVE_LIST ? SL_PASS_SPAN : (enum sl_verdict)verdict;
}

static void search(struct model *model, uint64_t verdicts)
{
    struct rig *rig = model->rig;
    model->verdicts = verdicts;
    model->list = model->place = 0;
    model->taken = NULL;
    narrate("search\n");
    if (rig->central->search(rig->instance, &rig->thread, judge, model) != model->taken)
        check_fail("search did not return the span that the judge took");
    if (due_span(model) != SPANS)
        check_fail("search ended before it had shown span %u", due_span(model));
    if (model->taken)
        model_put(model, (uint32_t)(model->taken - model->spans), 1);
}

static void pop(struct model *model, uint32_t list)
{
    struct rig *rig = model->rig;
    narrate("pop list %u\n", list);
    struct sl_span_link *link = rig->central->pop(rig->instance, &rig->thread, list);
    uint32_t place = 0;
    while (place < model->lengths[list] && link != &model->spans[model->lists[list][place]])
        place++;
    if (place < model->lengths[list])
        model_remove(model, model->lists[list][place]);
    else if (link || place > 0)
        check_fail(link ? "pop returned a span that is not in the list" : "a span was lost");
}

static void take_step(struct model *model, const struct step *step)
{
    struct rig *rig = model->rig;
    uint32_t span = step->slot;
    uint32_t list = (uint32_t)step->where;
    bool listed = model->list_of[span] != UNLISTED;
    if (step->kind == POP) {
        pop(model, list);
    } else if (step->kind == SEARCH) {
        search(model, step->detail);
    } else if (step->kind == REMOVE) {
        narrate("remove span %u\n", span);
        if (rig->central->remove(rig->instance, &rig->thread, &model->spans[span]) != listed)
            check_fail("remove says that span %u is %s", span,
                       listed ? "in no list, and it is in one" : "in a list, and it is in none");
        if (listed)
            model_remove(model, span);
    } else if (listed == (step->kind == MOVE)) {
        narrate("%s span %u to list %u\n", listed ? "move" : "push", span, list);
        (listed ? rig->central->move : rig->central->push)(rig->instance, &rig->thread, list,
                                                           &model->spans[span]);
        model_put(model, span, list);
    }
}

static void play(const struct script *script)
{
    struct model model = {.rig = rig_open_central(&script->subject->config)};
    for (uint32_t span = 0; span < SPANS; span++)
        model.list_of[span] = UNLISTED;
    for (size_t index = 0; index < script->count; index++) {
        take_step(&model, &script->steps[index]);
        check_pulse();
    }
    rig_close(model.rig);
}

void unlinking_write_script(struct script *script, uint64_t *random)
{
    static const enum kind kinds[] = {PUSH, PUSH, PUSH, POP, REMOVE, MOVE, SEARCH};
    size_t kind_count = SL_COUNT_OF(kinds) - (script->subject->config.central.search ? 0 : 2);
    script->play = play;
    script->count = STEPS;
    script->steps = new_array(STEPS, sizeof *script->steps);
    for (struct step *step = script->steps; step < script->steps + STEPS; step++) {
        *step = (struct step){.kind = kinds[random_below(random, kind_count)], .amount = 1};
        step->slot = (uint32_t)random_below(random, SPANS);
        step->where = random_below(random, 2);
        step->detail = random_next(random);
    }
}

struct round {
    struct unlink_game game;
    const char *calls; /* the last one puts a span back */
    uint64_t seed;
    uint64_t deadline;
};

static void contend(void *shared, uint32_t index)
{
    const struct round *round = shared;
    struct unlink_player player = {0};
    uint64_t random = round->seed + index;
    size_t count = strlen(round->calls);
    for (uint32_t turn = 0; turn % 256 != 255 || now_ns() < round->deadline; turn++) {
        char call = round->calls[random_below(&random, count)];
        unlink_game_call(&round->game, &player, call, (uint32_t)random_below(&random, SPANS));
        check_pulse();
    }
    unlink_game_call(&round->game, &player, round->calls[count - 1], 0);
}

static void play_round(const struct subject *subject, const char *calls, uint32_t lists)
{
    struct unlink_span spans[SPANS] = {0};
    struct unlink_player dealer = {0};
    struct rig *rig = rig_open_central(&subject->config);
    struct round round = {{rig->central, rig->instance, spans, SPANS, check_fail},
                          calls,
                          subject->seed,
                          now_ns() + (uint64_t)(subject->seconds * 1e9 / 2)};
    unlink_game_deal(&round.game, &dealer, lists);
    crowd_run(crowd_size(subject), subject->seed, contend, &round);
    unlink_game_judge(&round.game, &dealer);
    rig_close(rig);
}

void unlinking_check_threads(const struct subject *subject)
{
    play_round(subject, "oruu", 1);
    if (subject->config.central.search)
        play_round(subject, "scev", 2);
}
