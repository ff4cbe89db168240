#include "harness/verify/scripted_heap.h"

#define WORKERS_SHARE 0.25

static struct sl_plan next_plan(const struct scripted_heap *heap, const struct heap_phase *phase,
                                bool *is_at_limit)
{
    /* A limit that the marked heap has passed still lets it grow a little. */
    uint64_t least_bytes = heap->marked_bytes + heap->marked_bytes / 64 + 65536;
    uint64_t limit_bytes = heap->limit_bytes ? sl_max(heap->limit_bytes, least_bytes) : UINT64_MAX;
    struct sl_plan plan = heap->pacer->plan(
        &(struct sl_pacer_view){heap->state, heap->parameters, heap->gogc, heap->cpus,
                                heap->marked_bytes, heap->cycles > 0 ? phase->root_bytes : 0,
                                limit_bytes, heap->cycles > 0 ? &heap->last : NULL});
    plan = sl_plan_within(plan, heap->marked_bytes, limit_bytes);
    *is_at_limit = plan.goal_bytes == limit_bytes;
    return plan;
}

/* The part of their time in which the mutators must mark. */
static double assisting_share(const struct sl_progress *cycle, struct sl_deadline due,
                              const struct heap_phase *phase)
{
    if (due.heap_bytes <= cycle->heap_bytes)
        return 1;
    double work_for_a_byte = (double)(due.work_bytes - sl_min(due.work_bytes, cycle->work_bytes)) /
                             (double)(due.heap_bytes - cycle->heap_bytes);
    double wanted = work_for_a_byte * (double)phase->allocated_bytes / (double)phase->scanned_bytes;
    return sl_between(0, (wanted - WORKERS_SHARE / (1 - WORKERS_SHARE)) / (wanted + 1), 1);
}

/* A step lasts until the heap has grown a little, or a little of the work is done. */
static void mark(const struct scripted_heap *heap, const struct heap_phase *phase,
                 struct sl_progress progress, struct sl_last_cycle *cycle)
{
    double mutators = heap->cpus * (1 - WORKERS_SHARE);
    double workers = heap->cpus * WORKERS_SHARE;
    double seconds = 0;
    double assist_seconds = 0;
    while (progress.work_bytes < cycle->work_bytes) {
        struct sl_deadline due = heap->pacer->deadline(&progress);
        if (progress.is_at_limit)
            due.heap_bytes = sl_min(due.heap_bytes, progress.goal_bytes);
        double assists = mutators * assisting_share(&progress, due, phase);
        double allocation = (mutators - assists) * (double)phase->allocated_bytes;
        double marking = (workers + assists) * (double)phase->scanned_bytes;
        uint64_t most_work =
            sl_min(cycle->work_bytes - progress.work_bytes, cycle->work_bytes / 256 + 1);
        double most_growth = (double)progress.heap_bytes / 256 + 4096;
        double step = sl_between(0, most_growth / (allocation + 1), (double)most_work / marking);
        uint64_t growth = (uint64_t)(allocation * step);
        progress.heap_bytes += growth;
        progress.scannable_bytes += growth;
        progress.work_bytes += sl_min((uint64_t)(marking * step) + 1, most_work);
        seconds += step;
        assist_seconds += assists * step;
    }
    cycle->end_bytes = progress.heap_bytes;
    cycle->assist_work_bytes =
        sl_min((uint64_t)(assist_seconds * (double)phase->scanned_bytes), cycle->work_bytes);
    cycle->mark_ns = (uint64_t)(seconds * 1e9) + 1;
    cycle->assist_ns = (uint64_t)(assist_seconds * 1e9);
    cycle->background_ns = (uint64_t)(workers * seconds * 1e9);
}

void scripted_cycle(struct scripted_heap *heap, const struct heap_phase *phase, bool is_forced)
{
    bool is_at_limit = false;
    struct sl_last_cycle cycle = {next_plan(heap, phase, &is_at_limit), heap->marked_bytes,
                                  .is_forced = is_forced};
    cycle.start_bytes = is_forced ? heap->marked_bytes : cycle.plan.trigger_bytes;
    /* A program's data can grow only as fast as it allocates. */
    uint64_t live_bytes = sl_min(phase->live_bytes, cycle.start_bytes);
    cycle.work_bytes = live_bytes + phase->root_bytes;
    mark(heap, phase,
         (struct sl_progress){heap->state, heap->parameters, heap->gogc, cycle.plan.goal_bytes,
                              is_at_limit, cycle.start_bytes, cycle.start_bytes, 0,
                              heap->last.work_bytes,
                              heap->last.work_bytes + cycle.start_bytes - heap->marked_bytes},
         &cycle);
    heap->marked_bytes = live_bytes + cycle.end_bytes - cycle.start_bytes;
    heap->last = cycle;
    heap->cycles++;
}
