/* A variant under test, for `check` and `explore`. One at a time in a process. */
#ifndef HARNESS_VERIFY_CHECK_FIXTURE_H
#define HARNESS_VERIFY_CHECK_FIXTURE_H

#include "core/base/config.h"
#include "core/base/meta.h"

/* A central or a page heap, by itself. Constant while threads run, but for `meta`. */
extern struct fixture {
    const struct sl_central_ops *central;
    const struct sl_page_heap_ops *pages;
    void *instance;
    struct sl_thread thread; /* of the thread that sets up and judges */
    _Alignas(SL_CACHE_LINE) struct sl_meta meta;
} fixture;

void fixture_open(const struct sl_config *config, enum sl_part part);
void fixture_close(void);
/* Requires that the page heap counts all of its pages as free, and has merged them. */
void fixture_require_free(uint64_t pages);

/* Builds a heap in which each answer of the cache policy is held to <spanlab/cache.h>. */
struct sl_heap *checked_heap(struct sl_config config);

#endif
