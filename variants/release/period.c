/*
 * At the end of each period of idle-ms, it releases as many pages as stayed idle through all of it.
 * So memory that the program takes again within a period is never faulted in twice.
 */
#include <spanlab/release.h>

enum { PERCENT };

static const struct sl_parameter parameters[] = {
    [PERCENT] = {"percent", "how much of what stayed idle through a period goes", 1, 100, 100,
                 false},
    {0},
};

static struct sl_release decide(const struct sl_release_view *heap)
{
    return (struct sl_release){.pages =
                                   (heap->least_idle_pages * heap->parameters[PERCENT] + 99) / 100,
                               .wait_ms = heap->idle_ms};
}

const struct sl_release_ops sl_release_period = {
    .name = "period",
    .summary = "what stayed idle through a whole period of idle-ms",
    .parameters = parameters,
    .decide = decide,
};
