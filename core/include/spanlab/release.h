/*
 * The contract of a release policy: it decides how many idle pages go back to the kernel, and when.
 *
 * The scavenger asks it from time to time, for the heap as a whole. It answers with numbers, and
 * the core chooses the pages and releases them in short slices.
 *
 * - Each answer is within the range that its field states. The core clamps one that is not, and
 *   `spanlab check` reports it.
 * - It writes only its `state`, and the same calls get the same answers. So it reads no clock.
 * - If nothing is in use for long enough, it releases nine tenths of a large heap at least.
 * - It never calls the allocator or malloc, and never waits. Calls for one heap never overlap.
 *
 * Whatever the policy says, a trim releases all idle pages, and a free releases those beyond what
 * the program has shown that it takes again.
 */
#ifndef SPANLAB_RELEASE_H
#define SPANLAB_RELEASE_H

#include <spanlab/bits.h>
#include <spanlab/page_heap.h>
#include <spanlab/parameter.h>

#define SL_MOST_RELEASE_STATE_BYTES 65536

struct sl_release_view {
    void *state; /* the policy's `bytes`, aligned to 64. It starts as zero */
    const uint64_t *parameters;
    uint64_t idle_ms; /* the configuration's key */
    /* Since the last call. It is far above `wait_ms` if the program has made no calls. */
    uint64_t elapsed_ms;
    /* In a collected heap, the idle pages that it needs to reach its goal count as used. */
    uint64_t used_pages;
    uint64_t idle_pages;       /* free, and perhaps resident */
    uint64_t least_idle_pages; /* that stayed idle since the last call: up to idle_pages */
};

struct sl_release {
    uint64_t pages;   /* up to idle_pages. It replaces what is left of the last answer */
    uint64_t wait_ms; /* until the next call: 1 or more. That comes after idle-ms at the latest */
    uint64_t most_ns; /* the time that releasing them may take, or 0 for no limit */
};

struct sl_release_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    size_t bytes;                          /* of state, up to SL_MOST_RELEASE_STATE_BYTES */
    struct sl_release (*decide)(const struct sl_release_view *heap);
};

/* About the most pages that were in use since the last call. */
static inline uint64_t sl_recent_peak_pages(const struct sl_release_view *heap)
{
    return heap->used_pages + heap->idle_pages - heap->least_idle_pages;
}

/* How many idle pages must go, so that no more than `kept_pages` are resident. */
static inline uint64_t sl_pages_above(const struct sl_release_view *heap, uint64_t kept_pages)
{
    uint64_t resident_pages = heap->used_pages + heap->idle_pages;
    return sl_min(resident_pages - sl_min(resident_pages, kept_pages), heap->idle_pages);
}

#endif
