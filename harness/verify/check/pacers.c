/* Pacers, on scripted heaps. */
#include "core/base/os.h"
#include "harness/verify/check/check.h"
#include "harness/verify/check/twins.h"
#include "harness/verify/scripted_heap.h"

#include <inttypes.h>
#include <string.h>

enum { PHASES = 60, STEADY_CYCLES = 300 };

/* A check has its process to itself. */
static const struct sl_pacer_ops *subject;
static struct twins twins;
static unsigned char planned_state[SL_MOST_PACER_STATE_BYTES];

static struct sl_plan checked_plan(const struct sl_pacer_view *heap)
{
    struct sl_plan plans[2];
    for (size_t twin = 0; twin < 2; twin++) {
        struct sl_pacer_view view = *heap;
        view.state = twins.states[twin];
        plans[twin] = subject->plan(&view);
    }
    narrate("with gogc=%" PRId64 ", %" PRIu64 " bytes marked and %" PRIu64
            " in roots, the trigger is %" PRIu64 " and the goal %" PRIu64 "\n",
            (int64_t)heap->gogc, heap->marked_bytes, heap->root_bytes, plans->trigger_bytes,
            plans->goal_bytes);
    require_same(memcmp(&plans[0], &plans[1], sizeof *plans) == 0);
    if (plans->goal_bytes > heap->limit_bytes)
        check_fail("its goal of %" PRIu64 " bytes is over the limit of %" PRIu64, plans->goal_bytes,
                   heap->limit_bytes);
    if (plans->trigger_bytes < heap->marked_bytes || plans->trigger_bytes > plans->goal_bytes)
        check_fail("its trigger of %" PRIu64 " bytes is not between the %" PRIu64
                   " that are marked and its goal of %" PRIu64,
                   plans->trigger_bytes, heap->marked_bytes, plans->goal_bytes);
    memcpy(planned_state, twins.states[0], twins.bytes);
    return *plans;
}

static struct sl_deadline checked_deadline(const struct sl_progress *cycle)
{
    struct sl_deadline due = subject->deadline(cycle);
    if (memcmp(planned_state, twins.states[0], twins.bytes) != 0)
        check_fail("deadline() wrote its state, though many threads call it at once");
    struct sl_deadline again = subject->deadline(cycle);
    require_same(memcmp(&due, &again, sizeof due) == 0);
    if (due.work_bytes <= cycle->work_bytes)
        check_fail("its deadline is for %" PRIu64 " bytes of work, but %" PRIu64 " are done",
                   due.work_bytes, cycle->work_bytes);
    return due;
}

static struct scripted_heap open_heap(const struct sl_config *config, uint64_t gogc,
                                      uint64_t limit_bytes)
{
    static const struct sl_pacer_ops checked = {.plan = checked_plan, .deadline = checked_deadline};
    subject = &config->pacer;
    twins = new_twins(subject->bytes);
    return (struct scripted_heap){&checked, twins.states[0], config->parameters[SL_PART_PACER],
                                  gogc,     limit_bytes,     .cpus = 4};
}

/* A step is a phase: `amount` is its live bytes, `where` its roots, and `detail` its allocation. */
void pacer_play(const struct check *script)
{
    static const uint64_t settings[][2] = {
        {100, 0}, {3, 0}, {0, 0}, {1000, 0}, {100, 256 * SL_MIB}, {SL_GOGC_OFF, 256 * SL_MIB}};
    const uint64_t *setting = settings[script->number % SL_COUNT_OF(settings)];
    struct scripted_heap heap = open_heap(script->config, setting[0], setting[1]);
    for (const struct step *step = script->steps; step < script->steps + script->count; step++) {
        struct heap_phase phase = {step->slot, step->amount - 1, step->where, step->detail, SL_GIB};
        for (uint64_t cycle = 0; cycle < phase.cycles; cycle++)
            scripted_cycle(&heap, &phase, step->kind && cycle == 0);
    }
    close_twins(twins);
}

void pacer_write_script(struct check *script, uint64_t *random)
{
    for (script->count = 0; script->count < PHASES; script->count++)
        script->steps[script->count] = (struct step){
            .kind = random_below(random, 8) == 0,
            .slot = (uint32_t)random_magnitude(random, 1, 8),
            .amount = random_magnitude(random, 1, 64 * SL_GIB),
            .where = random_below(random, 2) * random_magnitude(random, 1, 256 * SL_MIB),
            .detail = random_magnitude(random, SL_MIB, 64 * SL_GIB)};
}

void pacer_check_steady(const struct check *check)
{
    for (uint64_t rate = 16 * SL_MIB; rate <= 64 * SL_GIB; rate *= 16) {
        struct scripted_heap heap = open_heap(check->config, 100, 0);
        struct heap_phase phase = {STEADY_CYCLES, 64 * SL_MIB, SL_MIB, rate, SL_GIB};
        uint64_t highest_bytes[2] = {0};
        for (uint64_t cycle = 0; cycle < 2 * phase.cycles; cycle++) {
            scripted_cycle(&heap, &phase, false);
            uint64_t *highest = &highest_bytes[cycle / phase.cycles];
            *highest = sl_max(*highest, heap.last.plan.goal_bytes);
            if (*highest > SL_GIB << 20 || highest_bytes[1] > highest_bytes[0] / 8 * 9)
                check_fail("with 64 MiB alive all along, its goal is still rising after %" PRIu64
                           " cycles, at %" PRIu64 " MiB",
                           cycle, *highest >> 20);
        }
        close_twins(twins);
    }
}
