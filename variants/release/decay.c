/*
 * jemalloc's: the pages that become idle at one time go back over the next `ms`, slowly at first
 * and slowly at the end. The curve is Perlin's smootherstep. So no period has an edge at which
 * much goes at once.
 */
#include <spanlab/release.h>

enum { MS };
enum { EPOCHS = 200, WEIGHT_BITS = 20 };

static const struct sl_parameter parameters[] = {
    [MS] = {"ms", "how long it takes until idle pages are all gone", 1, 86400000, 10000, false},
    {0},
};

struct decay {
    uint64_t clock_ms;
    uint64_t left_pages;     /* idle after the last answer */
    uint64_t gained[EPOCHS]; /* by how many the idle pages rose in each epoch; a ring */
};

/* The share of an epoch's pages that may stay at this age: 6x^5 - 15x^4 + 10x^3, from 1 to 0. */
static uint64_t weight(uint64_t age)
{
    uint64_t all = EPOCHS;
    uint64_t x = all - age;
    uint64_t curve = x * x * x * (6 * x * x + 10 * all * all - 15 * x * all);
    return (curve << WEIGHT_BITS) / (all * all * all * all * all);
}

static struct sl_release decide(const struct sl_release_view *heap)
{
    struct decay *decay = heap->state;
    uint64_t ms = heap->parameters[MS];
    uint64_t before = decay->clock_ms * EPOCHS / ms;
    decay->clock_ms += heap->elapsed_ms;
    uint64_t epoch = decay->clock_ms * EPOCHS / ms;
    for (uint64_t age = 0; age < sl_min(epoch - before, EPOCHS); age++)
        decay->gained[(epoch - age) % EPOCHS] = 0;
    decay->gained[epoch % EPOCHS] += heap->idle_pages - sl_min(heap->idle_pages, decay->left_pages);

    uint64_t allowed = 0;
    for (uint64_t age = 0; age < EPOCHS; age++)
        allowed += decay->gained[(epoch + EPOCHS - age) % EPOCHS] * weight(age);
    decay->left_pages = sl_min(heap->idle_pages, allowed >> WEIGHT_BITS);
    return (struct sl_release){.pages = heap->idle_pages - decay->left_pages,
                               .wait_ms = ms / EPOCHS + 1};
}

const struct sl_release_ops sl_release_decay = {
    .name = "decay",
    .summary = "idle pages go along a smooth curve, over 10 s (jemalloc)",
    .parameters = parameters,
    .bytes = sizeof(struct decay),
    .decide = decide,
};
