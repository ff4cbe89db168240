/*
 * Go's from 1.10 to 1.17. A controller moves the trigger by half of its error: how far from the
 * goal marking would have ended, had it used 30% of the CPUs. The goal leaves the roots out, and
 * marking expects the share of the scannable bytes that is alive in a steady heap.
 *
 * Those versions have no memory limit. At one, marking expects as much work as last time.
 */
#include <spanlab/pacer.h>

struct controller {
    double share;          /* of growth_bytes, at which the trigger lies */
    uint64_t growth_bytes; /* that gogc or the limit gave the last plan */
};

/* The trigger may stand at the goal, so marking gets 1 MiB of room at least. */
static uint64_t goal_after(uint64_t start_bytes, uint64_t goal_bytes, uint64_t gogc)
{
    return sl_max(goal_bytes, start_bytes + sl_gogc_margin(gogc, 1 << 20));
}

static double error_of(const struct sl_pacer_view *heap, const struct controller *controller)
{
    const struct sl_last_cycle *last = heap->last;
    if (last->is_forced || controller->growth_bytes == 0)
        return 0;
    double growth = (double)controller->growth_bytes;
    double cpu_share = 0.25 + (double)last->assist_ns / (double)last->mark_ns / heap->cpus;
    double trigger = (double)last->base_bytes + growth * controller->share;
    double end = trigger + ((double)last->end_bytes - trigger) * cpu_share / 0.3;
    return ((double)goal_after(last->start_bytes, last->plan.goal_bytes, heap->gogc) - end) /
           growth;
}

static struct sl_plan plan(const struct sl_pacer_view *heap)
{
    struct controller *controller = heap->state;
    double share = heap->last ? controller->share + error_of(heap, controller) / 2 : 0.875;
    controller->share = sl_between(0.60, share, 0.95);
    uint64_t goal_bytes = sl_gogc_goal(heap, 0);
    bool is_at_limit = goal_bytes == heap->limit_bytes;
    controller->growth_bytes =
        is_at_limit ? goal_bytes - heap->marked_bytes : heap->marked_bytes / 100 * heap->gogc;
    struct sl_plan next =
        sl_plan_at(heap, heap->marked_bytes + controller->growth_bytes, controller->share);
    /* The least goal holds for the trigger too. */
    uint64_t least_bytes = is_at_limit ? 0 : SL_LEAST_GOAL_BYTES * heap->gogc / 100;
    return (struct sl_plan){sl_max(next.trigger_bytes, least_bytes), goal_bytes};
}

static struct sl_deadline deadline(const struct sl_progress *cycle)
{
    if (cycle->is_at_limit)
        return sl_deadline_as_last_time(cycle);
    struct sl_deadline soft = {cycle->scannable_bytes * 100 / (100 + cycle->gogc),
                               goal_after(cycle->start_bytes, cycle->goal_bytes, cycle->gogc)};
    return sl_soft_deadline(cycle, soft, cycle->scannable_bytes);
}

const struct sl_pacer_ops sl_pacer_proportional = {
    .name = "proportional",
    .summary = "a controller that aims at 30% of the CPUs (Go 1.10 to 1.17)",
    .bytes = sizeof(struct controller),
    .plan = plan,
    .deadline = deadline,
    .least_assist_bytes = 65536,
    .marks_when_idle = true,
};
