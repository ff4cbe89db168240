/* The trigger moves by 5% of the way to the goal: earlier if the last cycle leaned on assists. */
#include <spanlab/pacer.h>

static struct sl_plan plan(const struct sl_pacer_view *heap)
{
    double *share = heap->state;
    const struct sl_last_cycle *last = heap->last;
    if (!last)
        *share = 0.75;
    else
        *share += 4 * last->assist_work_bytes > last->work_bytes ? -0.05 : 0.05;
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
