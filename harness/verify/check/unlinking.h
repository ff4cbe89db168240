/*
 * Threads that use a central's optional operations as the core does, for `check` and `explore`.
 * All spans start in the lists. Each call is a letter, and does nothing where it does not apply:
 *
 *   as with explicit free   `o` pops, `r` removes the given span, and `u` pushes what it got
 *   as a collected heap     `s` searches for an unclaimed span, and `c` claims the given one;
 *                           `v` moves it to list 0, and `e` removes it and pushes it on list 1
 *
 * One test uses the calls of one row only.
 */
#ifndef HARNESS_VERIFY_CHECK_UNLINKING_H
#define HARNESS_VERIFY_CHECK_UNLINKING_H

#include <spanlab/central.h>

struct unlink_span {
    _Alignas(SL_CACHE_LINE) struct sl_span_link link;
    _Atomic bool is_held; /* relaxed, so that only the central orders the threads */
    /* The same number twice: plain, for the central to order, and relaxed, to compare with. */
    uint32_t written;
    _Atomic uint32_t pushes;
};

/* Constant while it runs. */
struct unlinking {
    const struct sl_central_ops *ops;
    void *central;
    struct unlink_span *spans; /* zeroed */
    uint32_t span_count;
};

struct unlinker {
    struct sl_thread thread;
    struct unlink_span *held;
};

/* Pushes the spans on so many lists in turn. */
void unlinking_fill(const struct unlinking *test, struct unlinker *unlinker, uint32_t lists);
void unlinking_call(const struct unlinking *test, struct unlinker *unlinker, char call,
                    uint32_t span);
/* Alone, after each unlinker has put its span back: every span is listed, and only once. */
void unlinking_judge(const struct unlinking *test, struct unlinker *unlinker);

#endif
