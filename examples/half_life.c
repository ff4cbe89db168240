/* A release policy: after each half-life, half of the pages that stayed idle through it go. */
#include <spanlab/plugin.h>

enum { MS };

static const struct sl_parameter parameters[] = {
    [MS] = {"ms", "the half-life of idle pages", 1, 3600000, 2000, false},
    {0},
};

struct half_life {
    uint64_t passed_ms;  /* of this half-life */
    uint64_t idle_pages; /* that have stayed idle through it so far */
};

static struct sl_release decide(const struct sl_release_view *heap)
{
    struct half_life *life = heap->state;
    uint64_t ms = heap->parameters[MS];
    uint64_t pages = 0;
    life->passed_ms += heap->elapsed_ms;
    life->idle_pages = sl_min(life->idle_pages, heap->least_idle_pages);
    if (life->passed_ms >= ms) {
        pages = life->idle_pages - (life->idle_pages >> sl_min(life->passed_ms / ms, 63));
        *life = (struct half_life){life->passed_ms % ms, heap->idle_pages - pages};
    }
    return (struct sl_release){.pages = pages, .wait_ms = ms - life->passed_ms};
}

static const struct sl_release_ops half_life = {
    .name = "half-life",
    .summary = "idle pages decay exponentially",
    .parameters = parameters,
    .bytes = sizeof(struct half_life),
    .decide = decide,
};

SL_PLUGIN(.release_policies = {&half_life});
