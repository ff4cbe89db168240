/*
 * The contract of a huge-page policy: it decides which memory gets transparent huge pages.
 *
 * A frame is an aligned 2 MiB of addresses, and starts without a huge page. The policy is asked for
 * each new span and large block, before the program has touched it.
 *
 * - It answers with one of the three constants. `spanlab check` reports any other value.
 * - It writes only its `state`, and the same calls get the same answers.
 * - It never calls the allocator or malloc, and never waits. Calls for different threads overlap.
 *
 * Whatever the policy says, the core keeps the kernel's mappings few. So it leaves out a frame that
 * would start a third separate run of huge pages within 64 MiB.
 */
#ifndef SPANLAB_HUGE_PAGES_H
#define SPANLAB_HUGE_PAGES_H

#include <spanlab/bits.h>
#include <spanlab/page_heap.h>
#include <spanlab/parameter.h>

#define SL_FRAME_PAGES ((uint64_t)256)
#define SL_HUGE_STATE_BYTES 64

struct sl_huge_view {
    void *state; /* SL_HUGE_STATE_BYTES for each thread, aligned to 8. It starts as zero */
    const uint64_t *parameters;
    uint64_t object_bytes; /* of a span's class, or 0 for a large block */
    uint64_t pages;
    uint64_t new_pages; /* of those: the ones that were not resident */
    uint64_t frames;    /* that begin in these pages. Other spans may get the rest of the last */
};

enum sl_huge {
    SL_HUGE_NO,
    /* Each of the frames gets a huge page when it is first touched, and is then resident whole. */
    SL_HUGE_NOW,
    /*
     * For a large block that is freed into the page heap: each frame in which it has written every
     * kernel page becomes a huge page then. That makes nothing more resident. Else as SL_HUGE_NO.
     */
    SL_HUGE_IF_FULL,
};

struct sl_huge_pages_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    enum sl_huge (*decide)(const struct sl_huge_view *run);
};

#endif
