/*
 * tcmalloc's: as much stays resident as the highest demand of a recent window needed. A load that
 * comes back within the window then finds its pages, huge ones still whole.
 */
#include <spanlab/release.h>

enum { WINDOW_MS };
enum { EPOCHS = 32 };

static const struct sl_parameter parameters[] = {
    [WINDOW_MS] = {"window-ms", "for how long a peak counts", 1, 86400000, 60000, false},
    {0},
};

struct peaks {
    uint64_t clock_ms;
    uint64_t pages[EPOCHS]; /* the most in use in each epoch; a ring */
};

static struct sl_release decide(const struct sl_release_view *heap)
{
    struct peaks *peaks = heap->state;
    uint64_t ms = heap->parameters[WINDOW_MS];
    uint64_t before = peaks->clock_ms * EPOCHS / ms;
    peaks->clock_ms += heap->elapsed_ms;
    uint64_t epoch = peaks->clock_ms * EPOCHS / ms;
    for (uint64_t age = 0; age < sl_min(epoch - before, EPOCHS); age++)
        peaks->pages[(epoch - age) % EPOCHS] = 0;
    uint64_t *now = &peaks->pages[epoch % EPOCHS];
    *now = sl_max(*now, sl_recent_peak_pages(heap));

    uint64_t highest = 0;
    for (uint32_t index = 0; index < EPOCHS; index++)
        highest = sl_max(highest, peaks->pages[index]);
    return (struct sl_release){.pages = sl_pages_above(heap, highest), .wait_ms = ms / EPOCHS + 1};
}

const struct sl_release_ops sl_release_peak = {
    .name = "peak",
    .summary = "what the highest demand of the last minute did not need (tcmalloc)",
    .parameters = parameters,
    .bytes = sizeof(struct peaks),
    .decide = decide,
};
