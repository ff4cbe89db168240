/* What the tests of collected heaps share: one heap, with the test's thread attached. */
#ifndef TESTS_CORE_GC_FIXTURE_H
#define TESTS_CORE_GC_FIXTURE_H

#include "core/gc/collector.h"
#include "tests/support/testing.h"

#define EACH_BARRIER                                                                               \
    "go1.15", "fast,barrier=insertion", "go1.13,classes=go68,barrier=deletion", "go1.26"

struct node {
    struct node *next;
    uintptr_t data;
};

static const struct sl_type node_type = {sizeof(struct node),
                                         (const uint64_t[]){SL_POINTER(struct node, next)}};
static const struct sl_type pointer_type = {sizeof(void *), (const uint64_t[]){1}};

static struct sl_gc *gc;
static struct sl_mutator *self;
static void **roots;

static inline void close_heap(void)
{
    sl_gc_detach(self);
    sl_gc_destroy(gc);
}

static inline void attach_to(struct sl_gc *made)
{
    REQUIRE((gc = made) && (self = sl_gc_attach(gc)));
    roots = sl_gc_push(self, 4);
    fixture_closer = close_heap;
}

static inline void open_heap(const char *keys)
{
    close_fixture();
    attach_to(sl_gc_create(subject_with(keys), NULL));
}

static inline struct sl_gc_stats stats_now(void)
{
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    return stats;
}

static inline uint64_t survivors(void)
{
    sl_gc_collect(self);
    return stats_now().objects;
}

static inline bool prepend(struct sl_mutator *mutator, void **list)
{
    struct node *node = sl_gc_alloc(mutator, &node_type);
    if (node) {
        sl_gc_write(mutator, &node->next, *list);
        *list = node;
    }
    return node != NULL;
}

static inline uint64_t length_of(const struct node *node)
{
    uint64_t length = 0;
    for (; node; node = node->next)
        length++;
    return length;
}

/* From here on the test's threads do all the marking and sweeping. */
static inline void stop_workers(void)
{
    sl_gc_block(self);
    sl_workers_stop(gc);
    gc->worker_count = 0;
    sl_gc_unblock(self);
}

static inline void finish_marking(void)
{
    while (gc->marking)
        sl_cycle_mark(sl_gc_thread_of(self), SL_MIB, SL_WAITER);
}

#endif
