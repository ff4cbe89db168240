/*
 * Go's since 1.13: resident memory comes down to a little above what the heap needs, and releasing
 * it gets a fixed share of one CPU. A collected heap needs its goal, and a malloc its recent peak.
 */
#include <spanlab/release.h>

enum { HEADROOM, CPU };
enum { NS_FOR_A_PERCENT_OF_A_MS = 10000 };

static const struct sl_parameter parameters[] = {
    [HEADROOM] = {"headroom-percent", "what stays resident beyond the need", 0, 1000, 10, false},
    [CPU] = {"cpu-percent", "the share of one CPU that releasing may take", 1, 100, 1, false},
    {0},
};

static struct sl_release decide(const struct sl_release_view *heap)
{
    uint64_t goal_pages = sl_recent_peak_pages(heap) * (100 + heap->parameters[HEADROOM]) / 100;
    return (struct sl_release){
        .pages = sl_pages_above(heap, goal_pages),
        .wait_ms = heap->idle_ms,
        .most_ns = sl_max(heap->elapsed_ms, 1) * heap->parameters[CPU] * NS_FOR_A_PERCENT_OF_A_MS,
    };
}

const struct sl_release_ops sl_release_goal = {
    .name = "goal",
    .summary = "down to 110% of what the heap needs, at 1% of a CPU (Go 1.13)",
    .parameters = parameters,
    .decide = decide,
};
