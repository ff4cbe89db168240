/*
 * A pacer after MemBalancer (Kirisame, Shenoy and Panchekha, OOPSLA 2022): the heap grows by the
 * square root of its live size, and not by a multiple of it. So a large heap gets relatively less.
 */
#include <spanlab/plugin.h>

enum { EVEN_MIB };

static const struct sl_parameter parameters[] = {
    [EVEN_MIB] = {"even-mib", "the live size at which it grows as gogc says", 1, 1 << 20, 64,
                  false},
    {0},
};

/* By Newton's method, since a plug-in links against nothing. */
static double square_root(double value)
{
    double root = value + 1;
    for (int step = 0; step < 64; step++)
        root = (root + value / root) / 2;
    return root;
}

static struct sl_plan plan(const struct sl_pacer_view *heap)
{
    double even_bytes = (double)(heap->parameters[EVEN_MIB] << 20);
    double growth_bytes = square_root((double)(heap->marked_bytes + (1 << 20)) * even_bytes);
    uint64_t goal_bytes = heap->gogc == SL_GOGC_OFF
                              ? heap->limit_bytes
                              : heap->marked_bytes + (uint64_t)growth_bytes / 100 * heap->gogc;
    return sl_plan_at(heap, sl_min(goal_bytes, heap->limit_bytes), 0.8);
}

static const struct sl_pacer_ops square_root_pacer = {
    .name = "square-root",
    .summary = "the heap grows by the square root of its live size",
    .parameters = parameters,
    .plan = plan,
    .deadline = sl_deadline_as_last_time,
    .least_assist_bytes = 16384,
};

SL_PLUGIN(.pacers = {&square_root_pacer});
