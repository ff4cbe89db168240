/* Page traces: `grow FIRST_PAGE PAGES`, `alloc ID PAGES` and `free ID`, one to a line. */
#ifndef HARNESS_RECORDINGS_PAGE_TRACE_H
#define HARNESS_RECORDINGS_PAGE_TRACE_H

#include "core/base/config.h"
#include "harness/common/pool.h"

#include <stdio.h>

enum page_verb { PAGE_GROW, PAGE_ALLOC, PAGE_FREE };

struct page_operation {
    enum page_verb verb;
    uint32_t line;
    const char *id;
    /* An alloc has only its length until it is replayed. */
    struct sl_run run;
    size_t allocation; /* for a free: the index of its alloc */
};

/* It lives in the pool. */
struct page_trace {
    struct page_operation *operations;
    size_t count;
    uint64_t grown_pages;
};

/* Exits with the line and the cause if anything in the file is wrong. */
struct page_trace page_trace_read(const char *path);
/* Writes the answers to the stream unless that is NULL, and a summary to stderr. */
void page_trace_replay(struct page_trace *trace, const struct sl_config *config, FILE *answers);

#endif
