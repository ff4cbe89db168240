/*
 * The contract of a page heap: it hands out runs of pages by number, and never touches them.
 *
 * Any number of threads call it at once, so it does its own synchronisation. What was written
 * before a page was freed is visible to whoever takes it next. A free page is either idle (perhaps
 * resident) or released (the kernel has it). <spanlab/page_policy.h> implements all of this for
 * any placement policy that can live under one lock.
 */
#ifndef SPANLAB_PAGE_HEAP_H
#define SPANLAB_PAGE_HEAP_H

#include <spanlab/variant.h>

#define SL_PAGE_SHIFT 13
#define SL_PAGE_BYTES ((size_t)1 << SL_PAGE_SHIFT)
/* Page numbers lie below this: 48 bits of address. */
#define SL_PAGE_LIMIT ((uint64_t)1 << 35)
#define SL_WINDOW_PAGES 64

struct sl_run {
    uint64_t first;
    uint64_t pages;
};

/* Pages taken from a page heap. */
struct sl_grant {
    struct sl_run run;
    /* The shortest part of the run that covers all its idle pages. The rest was released. */
    struct sl_run idle;
};

/* An aligned group of 64 pages. Bit i stands for page first + i. */
struct sl_window {
    uint64_t first;
    uint64_t free;
    uint64_t released; /* a subset of free */
};

struct sl_page_usage {
    uint64_t idle_pages;
    uint64_t released_pages;
};

enum sl_placement {
    SL_PLACE_ANY,
    SL_PLACE_FIRST_FIT, /* the lowest address that fits */
    SL_PLACE_BEST_FIT,  /* the start of a shortest run that fits */
};

/* Which adjacent free pages a page heap promises to serve as one run. */
enum sl_merging {
    SL_MERGE_ALL, /* all */
    /*
     * Blocks of 2^n pages that start at a multiple of 2^n, as in a buddy system. An alloc may fail
     * unless such a block with room for it is free. The placement must be SL_PLACE_ANY.
     */
    SL_MERGE_BUDDIES,
};

struct sl_page_heap_ops {
    const char *name;
    const char *summary;
    enum sl_placement placement;
    /* The core grows the heap in multiples of this while memory allows. */
    uint64_t grow_pages;

    /* NULL when out of metadata. */
    void *(*create)(const struct sl_variant_env *env, struct sl_thread *thread);
    /* Optional. Frees what did not come from sl_meta_alloc(). */
    void (*destroy)(void *heap);

    /* Adds new pages, as released. No other call may need metadata; false if it ran out. */
    bool (*grow)(void *heap, struct sl_thread *thread, struct sl_run run);
    /*
     * `alignment` is a power of two. Succeeds if pages + alignment - 1 are free in a row, as far as
     * `merging` promises.
     */
    bool (*alloc)(void *heap, struct sl_thread *thread, uint64_t pages, uint64_t alignment,
                  struct sl_grant *grant);
    /* Takes exactly this run, if all of it is free. */
    bool (*claim)(void *heap, struct sl_thread *thread, struct sl_run run, struct sl_grant *grant);
    /* Takes back any pages that are in use, and merges them with their free neighbours. */
    void (*free)(void *heap, struct sl_thread *thread, struct sl_run run, bool released);

    /* Takes all free pages of the window in which a one-page allocation would fall. */
    bool (*take_window)(void *heap, struct sl_thread *thread, struct sl_window *window);
    void (*return_window)(void *heap, struct sl_thread *thread, const struct sl_window *window);

    /*
     * Takes the highest free run in which every aligned group of `granule` pages has an idle page,
     * up to `most_pages` rounded up to a group. `granule` is a power of two up to 64, and the same
     * in every call. The caller releases the run with no lock held, and then frees it.
     */
    bool (*take_idle)(void *heap, struct sl_thread *thread, uint64_t most_pages, uint32_t granule,
                      struct sl_run *run);
    /* Takes no lock. */
    struct sl_page_usage (*usage)(const void *heap);

    enum sl_merging merging;
    const struct sl_parameter *parameters; /* optional */
    /*
     * No call waits for another, even for one that a signal has interrupted in the same thread.
     * signal-safe=on needs this, and `spanlab progress` tests it. Pages that a call is just taking
     * or freeing may then count as in use for the others.
     */
    bool lock_free;
};

#endif
