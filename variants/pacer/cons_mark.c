/*
 * Go's since 1.18 (proposal 44167). Each cycle measures the cons/mark ratio: the bytes that a
 * mutator allocates in the CPU time that marking takes for one byte. If a quarter of the CPUs mark,
 * the others then allocate three times that ratio for each byte of work. The next cycle starts that
 * far before the goal, so a steady program needs no assists.
 *
 * Go 1.18 smoothed the ratio with a PI controller. Go 1.26 takes the highest of five, as this does.
 */
#include <spanlab/pacer.h>

enum { CYCLES };
enum { MOST_CYCLES = 64, LEAST_RUNWAY_BYTES = 65536 };
#define MARKING_SHARE 0.25

static const struct sl_parameter parameters[] = {
    [CYCLES] = {"cycles", "how many recent cycles give the highest ratio", 1, MOST_CYCLES, 5,
                false},
    {0},
};

struct history {
    uint64_t count;
    double ratios[MOST_CYCLES];
};

static void measure(const struct sl_pacer_view *heap, struct history *history)
{
    const struct sl_last_cycle *last = heap->last;
    if (last->end_bytes <= last->start_bytes || last->work_bytes == 0)
        return;
    double cpu_ns = (double)last->mark_ns * heap->cpus;
    /* Workers that mark beyond their quarter use idle CPUs, and take nothing from the mutators. */
    double idle = sl_between(0, (double)last->background_ns / cpu_ns - MARKING_SHARE, 1);
    double taken = sl_between(0, MARKING_SHARE + (double)last->assist_ns / cpu_ns, 0.99);
    double cons = (double)(last->end_bytes - last->start_bytes) / (1 - taken);
    double mark = (double)last->work_bytes / (taken + idle);
    history->ratios[history->count++ % heap->parameters[CYCLES]] = cons / mark;
}

static double runway_bytes(const struct sl_pacer_view *heap)
{
    struct history *history = heap->state;
    if (!heap->last)
        return 0;
    measure(heap, history);
    double highest = 0;
    for (uint64_t index = 0; index < heap->parameters[CYCLES]; index++)
        highest = history->ratios[index] > highest ? history->ratios[index] : highest;
    return highest * (1 - MARKING_SHARE) / MARKING_SHARE * (double)heap->last->work_bytes;
}

static struct sl_plan plan(const struct sl_pacer_view *heap)
{
    uint64_t goal_bytes = sl_gogc_goal(heap, heap->root_bytes);
    double growth_bytes = (double)sl_max(goal_bytes - heap->marked_bytes, 1);
    /* An early trigger makes floating garbage. A large heap needs no 5% for a short runway. */
    double latest = 1 - sl_between(0, (double)SL_LEAST_GOAL_BYTES / growth_bytes, 0.05);
    return sl_plan_at(heap, goal_bytes,
                      sl_between(0.7, 1 - runway_bytes(heap) / growth_bytes, latest));
}

/* More work than last time stretches the runway in proportion, up to the goal after this one. */
static struct sl_deadline deadline(const struct sl_progress *cycle)
{
    uint64_t goal_bytes = sl_max(cycle->goal_bytes, cycle->start_bytes + LEAST_RUNWAY_BYTES);
    uint64_t most_work_bytes = sl_max(cycle->scannable_bytes, cycle->work_bytes + 1000);
    struct sl_deadline due = {cycle->last_work_bytes, goal_bytes};
    if (cycle->work_bytes >= due.work_bytes) {
        double stretch = (double)most_work_bytes / (double)(due.work_bytes + 1);
        double runway = stretch * (double)(goal_bytes - cycle->start_bytes);
        double next_goal = (double)goal_bytes * (1 + (double)sl_min(cycle->gogc, 100000) / 100);
        due = (struct sl_deadline){
            most_work_bytes,
            (uint64_t)sl_between(0, (double)cycle->start_bytes + runway, next_goal)};
    }
    return sl_soft_deadline(cycle, due, most_work_bytes);
}

const struct sl_pacer_ops sl_pacer_cons_mark = {
    .name = "cons-mark",
    .summary = "starts as early as the measured cons/mark ratio asks (Go 1.18 on)",
    .parameters = parameters,
    .bytes = sizeof(struct history),
    .plan = plan,
    .deadline = deadline,
    .least_assist_bytes = 65536,
    .marks_when_idle = true,
};
