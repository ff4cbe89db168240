/*
 * The contract of a pacer: it decides when a collected heap's next cycle starts, how large the heap
 * may be when marking ends, and so how much the mutators assist.
 *
 * It sees numbers and answers with numbers, so `spanlab pace` can run it on a scripted heap.
 *
 * - Each answer is within the range that its field states. The core clamps one that is not, and
 *   `spanlab check` reports it.
 * - Only plan() writes its `state`, and the same calls get the same answers. So it reads no clock.
 * - If the live heap stays the same, the goal does not keep rising.
 * - It never calls the allocator or malloc, and never waits.
 *
 * The core makes a mutator that allocates while marking runs do its share of what is left before
 * the deadline, less what the workers have done. Past the deadline, it must finish the marking.
 */
#ifndef SPANLAB_PACER_H
#define SPANLAB_PACER_H

#include <spanlab/bits.h>
#include <spanlab/parameter.h>

#include <stddef.h>

#define SL_MOST_PACER_STATE_BYTES 4096
#define SL_GOGC_OFF UINT64_MAX
/* At gogc=100. */
#define SL_LEAST_GOAL_BYTES ((uint64_t)4 << 20)

/* Sizes of the heap, which count what the last cycle marked and all that was allocated since. */
struct sl_plan {
    uint64_t trigger_bytes; /* the next cycle starts here: from marked_bytes up to the goal */
    uint64_t goal_bytes;    /* and should end here: up to limit_bytes */
};

/* A cycle that has just ended. Work is in bytes that were scanned, the roots included. */
struct sl_last_cycle {
    struct sl_plan plan;
    uint64_t base_bytes; /* what the cycle before it had marked */
    uint64_t start_bytes, end_bytes;
    uint64_t work_bytes;
    uint64_t assist_work_bytes;        /* the mutators' part of that */
    uint64_t mark_ns;                  /* by the clock: 1 or more */
    uint64_t assist_ns, background_ns; /* the CPU time of mutators and of workers */
    bool is_forced;                    /* it was asked for, so the trigger had no part in it */
};

struct sl_pacer_view {
    void *state; /* the pacer's `bytes`, aligned to 64. It starts as zero */
    const uint64_t *parameters;
    uint64_t gogc; /* SL_GOGC_OFF only beside a limit */
    uint32_t cpus;
    uint64_t marked_bytes;
    uint64_t root_bytes; /* in stacks and globals */
    uint64_t
        limit_bytes; /* the highest goal that a limit allows, or UINT64_MAX. Over marked_bytes */
    const struct sl_last_cycle *last; /* NULL for a new heap */
};

/* A cycle that is marking. */
struct sl_progress {
    const void *state;
    const uint64_t *parameters;
    uint64_t gogc;
    uint64_t goal_bytes;
    bool is_at_limit; /* the goal is the limit's */
    uint64_t start_bytes, heap_bytes;
    uint64_t work_bytes; /* so far */
    uint64_t last_work_bytes;
    uint64_t scannable_bytes; /* that work, and all that was allocated with pointers since */
};

/* Marking should have done so much work in all when the heap has this size. A limit may lower it.
 */
struct sl_deadline {
    uint64_t work_bytes; /* more than it has done */
    uint64_t heap_bytes;
};

struct sl_pacer_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    size_t bytes;                          /* of state, up to SL_MOST_PACER_STATE_BYTES */
    /* For a new heap, and in the stop that ends each cycle. Not with gogc=off and no limit. */
    struct sl_plan (*plan)(const struct sl_pacer_view *heap);
    /* Each time that a mutator has allocated some 64 KiB. Many threads call it at once. */
    struct sl_deadline (*deadline)(const struct sl_progress *cycle);

    uint64_t
        least_assist_bytes; /* an assist does at least this much, and keeps the rest as credit */
    /* As in Go, a part-time worker marks all the time on an idle CPU, and waits 10 ms otherwise. */
    bool marks_when_idle;
};

/* `gogc` percent of the marked bytes and `root_bytes` more than was marked, within the limit. */
static inline uint64_t sl_gogc_goal(const struct sl_pacer_view *heap, uint64_t root_bytes)
{
    if (heap->gogc == SL_GOGC_OFF)
        return heap->limit_bytes;
    uint64_t goal_bytes = heap->marked_bytes + (heap->marked_bytes + root_bytes) / 100 * heap->gogc;
    return sl_min(sl_max(goal_bytes, SL_LEAST_GOAL_BYTES * heap->gogc / 100), heap->limit_bytes);
}

/* A plan whose trigger lies this share of the way from the marked bytes to the goal. */
static inline struct sl_plan sl_plan_at(const struct sl_pacer_view *heap, uint64_t goal_bytes,
                                        double share)
{
    double growth_bytes = (double)(goal_bytes - heap->marked_bytes);
    return (struct sl_plan){heap->marked_bytes + (uint64_t)(growth_bytes * share), goal_bytes};
}

/* The nearest plan that is in range. */
static inline struct sl_plan sl_plan_within(struct sl_plan plan, uint64_t marked_bytes,
                                            uint64_t limit_bytes)
{
    uint64_t goal_bytes = sl_min(sl_max(plan.goal_bytes, marked_bytes), limit_bytes);
    return (struct sl_plan){sl_min(sl_max(plan.trigger_bytes, marked_bytes), goal_bytes),
                            goal_bytes};
}

static inline double sl_between(double least, double value, double most)
{
    return value > most ? most : value > least ? value : least;
}

/* A margin that suits gogc=100 would swamp a far smaller one. */
static inline uint64_t sl_gogc_margin(uint64_t gogc, uint64_t usual_bytes)
{
    return usual_bytes / 100 * sl_min(gogc, 100);
}

/* `soft`, until marking has passed it. Then at worst `most_work_bytes` are due, 10% later. */
static inline struct sl_deadline sl_soft_deadline(const struct sl_progress *cycle,
                                                  struct sl_deadline soft, uint64_t most_work_bytes)
{
    if (cycle->work_bytes < soft.work_bytes && cycle->heap_bytes < soft.heap_bytes)
        return soft;
    uint64_t goal_bytes = sl_max(soft.heap_bytes, cycle->start_bytes);
    return (struct sl_deadline){sl_max(most_work_bytes, cycle->work_bytes + 16384),
                                goal_bytes + sl_gogc_margin(cycle->gogc, goal_bytes / 10)};
}

/*
 * A `deadline` for most pacers: an eighth more work than last time by the goal, or 3% after a late
 * start. Only more work than that lets the heap pass the goal. What a late cycle allocates counts
 * as marked, and so would raise the next goal too.
 */
static inline struct sl_deadline sl_deadline_as_last_time(const struct sl_progress *cycle)
{
    uint64_t least_bytes =
        cycle->start_bytes + sl_gogc_margin(cycle->gogc, cycle->start_bytes / 32);
    struct sl_deadline due = {cycle->last_work_bytes / 8 * 9,
                              sl_max(cycle->goal_bytes, least_bytes)};
    return cycle->work_bytes < due.work_bytes ? due
                                              : sl_soft_deadline(cycle, due, cycle->start_bytes);
}

#endif
