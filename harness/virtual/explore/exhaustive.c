/*
 * Every execution with at most `bound` departures that are preemptions or weak behaviours, depth
 * first (Musuvathi and Qadeer, PLDI 2007).
 *
 * Of the schedules that differ only in the order of independent steps it skips most, by bounded
 * partial-order reduction (Coons, Musuvathi and McKinley, OOPSLA 2013). A thread is preempted
 * before an access only in favour of one that made a conflicting access later in some execution.
 */
#include "harness/virtual/explore/strategies.h"

#include "harness/virtual/machine/table.h"

#include <spanlab/bits.h>

/* A choice on the current path. The sets have a bit for each thread or option. */
static struct point {
    uint32_t chosen;
    uint32_t possible, tried, wanted;
    uint32_t slice; /* one more than the point at which the chosen thread was switched to, or 0 */
} path[2 * MOST_STEPS + 2];

static const struct run *current;
static uint32_t bound, departures;
static bool reducing, met_bound;
static size_t depth, length;
/* One more than the points before the access that comes next and before this slice, or 0. */
static uint32_t last_point, slice_point;

/* For each thread, one more than its last point before a read and before a write of a word. */
struct word {
    uint64_t run; /* the points of an earlier one do not count */
    uint32_t points[2][MOST_RUNNERS];
};
static struct table words;
static uint64_t run_number;

static uint32_t choose(const struct choice *choice)
{
    if (current->has_waited_in_vain)
        return choice->usual;
    if (choice->preempts && departures == bound) {
        met_bound = true;
        return choice->usual;
    }
    if (depth == length) {
        bool is_pointless = choice->is_in_vain && departures == bound;
        met_bound |= is_pointless;
        uint32_t possible = choice->runnable & ~(is_pointless ? choice->persisting : 0);
        bool waits_for_conflict = reducing && choice->preempts && choice->is_before_access;
        path[length++] = (struct point){choice->usual, possible, 1U << choice->usual,
                                        waits_for_conflict ? 0 : possible, 0};
    }
    struct point *point = &path[depth++];
    /* Only code that is not hooked can make a path run differently. */
    if (!(choice->runnable >> point->chosen & 1))
        return choice->usual;
    departures += choice->preempts && point->chosen != choice->usual;
    if (choice->is_weak)
        return point->chosen;
    last_point = (uint32_t)depth;
    if (!choice->preempts || point->chosen != choice->usual)
        slice_point = last_point;
    point->slice = slice_point;
    return point->chosen;
}

/* A thread that could not run there may have waited for any of the others. */
static void want(uint32_t point_number, uint32_t thread)
{
    struct point *point = &path[point_number - 1];
    point->wanted |= point->possible >> thread & 1 ? 1U << thread : point->possible;
}

static void observe(const void *address, bool writes)
{
    if (!address) {
        last_point = 0;
        return;
    }
    uint32_t thread = machine.fiber->number;
    struct word *word = table_at(&words, (uintptr_t)address / 8, sizeof *word);
    if (word->run != run_number)
        *word = (struct word){.run = run_number};
    for (uint32_t other = 0; other < machine.fiber_count; other++) {
        uint32_t point =
            (uint32_t)sl_max(word->points[true][other], writes ? word->points[false][other] : 0);
        if (other == thread || point == 0)
            continue;
        want(point, thread);
        /* There the same order may cost one preemption less. */
        if (path[point - 1].slice)
            want(path[point - 1].slice, thread);
    }
    if (last_point)
        word->points[writes][thread] = last_point;
}

/* To the next path. False when there are no more. */
static bool advance(void)
{
    while (length > 0 && !(path[length - 1].wanted & ~path[length - 1].tried))
        length--;
    if (length == 0)
        return false;
    struct point *point = &path[length - 1];
    uint32_t untried = point->wanted & ~point->tried;
    point->chosen = sl_lowest_bit(untried);
    point->tried |= untried & -untried;
    return true;
}

bool run_exhaustively(struct run *run, uint32_t most_bound, bool reduces, uint64_t budget,
                      struct coverage *coverage)
{
    current = run;
    reducing = reduces;
    met_bound = false;
    length = 0;
    for (bound = 0; coverage->executions < budget && bound <= most_bound && !coverage->is_complete;
         coverage->executions++) {
        depth = departures = last_point = slice_point = 0;
        run_number++;
        if (!scheduler_run(run, choose, observe))
            return false;
        if (!advance()) {
            coverage->is_complete = !met_bound;
            coverage->bounds = ++bound;
            met_bound = false;
        }
    }
    return true;
}
