/* The trigger moves by 5% of the way to the goal: earlier if the last cycle leaned on assists. */
#include <spanlab/pacer.h>

/*
 * Workers with a CPU should do three quarters of the work. Without one, an early start only keeps
 * the barrier on for longer, so the mutators may mark two bytes for each that they allocate.
 */
static bool leaned_on_assists(const struct sl_last_cycle *last)
{
    return last->background_ns > 0 ? 4 * last->assist_work_bytes > last->work_bytes
                                   : last->work_bytes > 2 * (last->end_bytes - last->start_bytes);
}

static struct sl_plan plan(const struct sl_pacer_view *heap)
{
    double *share = heap->state;
    *share = !heap->last ? 0.75 : *share + (leaned_on_assists(heap->last) ? -0.05 : 0.05);
    *share = sl_between(0.70, *share, 0.95);
    return sl_plan_at(heap, sl_gogc_goal(heap, heap->root_bytes), *share);
}

const struct sl_pacer_ops sl_pacer_step = {
    .name = "step",
    .summary = "moves the trigger by 5% in each cycle",
    .bytes = sizeof(double),
    .plan = plan,
    .deadline = sl_deadline_as_last_time,
    .least_assist_bytes = 16384,
};
