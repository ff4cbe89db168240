/* Asking the pacer for the heap goal, the trigger and the deadline of marking. */
#include "core/base/os.h"
#include "core/gc/collector.h"

/* With many threads, the pacer's counter would otherwise be a bottleneck. */
static uint64_t pace_bytes(const struct sl_gc *gc)
{
    uint64_t threads = sl_max(gc->running_mutators, 1);
    uint64_t share = (gc->goal_bytes - gc->marked_bytes) / threads / 32;
    return sl_max(sl_min(share, threads * 8 * SL_KIB), 64 * SL_KIB);
}

/*
 * The pacer does not see young records of finalizers and weak pointers. If they raised the goal,
 * garbage with such records would make room for ever more of it.
 */
static struct sl_plan ask_pacer(struct sl_gc *gc, const struct sl_last_cycle *last,
                                uint64_t root_bytes, uint64_t limit_bytes)
{
    const struct sl_config *config = &gc->heap->config;
    if (gc->config.gogc == SL_GOGC_OFF && limit_bytes == UINT64_MAX)
        return (struct sl_plan){UINT64_MAX, UINT64_MAX};
    uint64_t unseen_bytes = sl_min(sl_anchors_young_bytes(&gc->anchors), gc->marked_bytes);
    uint64_t marked_bytes = gc->marked_bytes - unseen_bytes;
    struct sl_plan plan = config->pacer.plan(&(struct sl_pacer_view){
        gc->pacer_state, config->parameters[SL_PART_PACER], gc->config.gogc, gc->heap->pages.cpus,
        marked_bytes, root_bytes,
        limit_bytes == UINT64_MAX ? UINT64_MAX : limit_bytes - unseen_bytes, last});
    plan = sl_plan_within(plan, marked_bytes, limit_bytes - unseen_bytes);
    return (struct sl_plan){plan.trigger_bytes + unseen_bytes, plan.goal_bytes + unseen_bytes};
}

static void set_goal(struct sl_gc *gc, const struct sl_last_cycle *last, uint64_t stack_bytes)
{
    uint64_t limit_bytes = sl_limit_goal(gc, stack_bytes);
    struct sl_plan plan = ask_pacer(gc, last, stack_bytes + gc->globals.bytes, limit_bytes);
    gc->goal_bytes = plan.goal_bytes;
    gc->trigger_bytes = plan.trigger_bytes;
    gc->is_at_limit = gc->goal_bytes == limit_bytes && limit_bytes != UINT64_MAX;
    gc->pace_bytes = pace_bytes(gc);
    if (gc->goal_bytes > sl_load(&gc->highest_goal_bytes, relaxed))
        sl_store(&gc->highest_goal_bytes, gc->goal_bytes, relaxed);
}

void sl_goal_init(struct sl_gc *gc)
{
    set_goal(gc, NULL, 0);
}

void sl_goal_begin(struct sl_gc *gc)
{
    sl_store(&gc->work_bytes, 0, relaxed);
    sl_store(&gc->assist_work_bytes, 0, relaxed);
    sl_store(&gc->credit_bytes, 0, relaxed);
    sl_store(&gc->assist_ns, 0, relaxed);
    sl_store(&gc->background_ns, 0, relaxed);
    sl_store(&gc->waiting_ns, 0, relaxed);
    sl_anchors_begin_cycle(&gc->anchors);
}

void sl_goal_end(struct sl_gc *gc, uint64_t traced_bytes, uint64_t stack_bytes)
{
    struct sl_last_cycle last = {
        .plan = {gc->trigger_bytes, gc->goal_bytes},
        .base_bytes = gc->marked_bytes,
        .start_bytes = gc->cycle.start_bytes,
        .end_bytes = sl_load(&gc->heap_bytes, relaxed),
        .work_bytes = sl_load(&gc->work_bytes, relaxed),
        .assist_work_bytes = sl_load(&gc->assist_work_bytes, relaxed),
        .mark_ns = sl_os_now_ns() - gc->cycle.mark_start_ns + 1,
        .assist_ns = sl_load(&gc->assist_ns, relaxed),
        .background_ns = sl_load(&gc->background_ns, relaxed),
        .is_forced = gc->cycle.forced,
    };
    sl_limit_measure(gc);
    gc->traced_bytes = traced_bytes;
    gc->marked_bytes = traced_bytes + last.end_bytes - last.start_bytes;
    gc->last_work_bytes = last.work_bytes;
    sl_store(&gc->heap_bytes, gc->marked_bytes, relaxed);
    sl_store(&gc->scannable_bytes, last.work_bytes, relaxed);
    set_goal(gc, &last, stack_bytes);
}

int64_t sl_goal_work_owed(const struct sl_gc *gc, uint64_t heap_bytes, uint64_t bytes)
{
    if (gc->goal_bytes == UINT64_MAX)
        return 0;
    const struct sl_config *config = &gc->heap->config;
    uint64_t done_bytes = sl_load(&gc->work_bytes, relaxed);
    struct sl_deadline due = config->pacer.deadline(&(struct sl_progress){
        gc->pacer_state, config->parameters[SL_PART_PACER], gc->config.gogc, gc->goal_bytes,
        gc->is_at_limit, gc->cycle.start_bytes, heap_bytes, done_bytes, gc->last_work_bytes,
        sl_load(&gc->scannable_bytes, relaxed)});
    uint64_t end_bytes = sl_min(due.heap_bytes, gc->ceiling_bytes);
    if (heap_bytes >= end_bytes)
        return INT64_MAX;
    /* No heap has more work than that, and a thread's debts must not overflow. */
    uint64_t left_bytes = sl_min(due.work_bytes - sl_min(due.work_bytes, done_bytes), 1ULL << 46);
    double share = (double)bytes / (double)sl_max(end_bytes - heap_bytes, bytes + 1);
    return (int64_t)(share * (double)left_bytes) + 1;
}
