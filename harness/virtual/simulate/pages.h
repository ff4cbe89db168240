/* Which pages are resident, on which node, and in which TLB. */
#ifndef HARNESS_VIRTUAL_SIMULATE_PAGES_H
#define HARNESS_VIRTUAL_SIMULATE_PAGES_H

#include "harness/virtual/simulate/timing.h"

enum { RECENT_PAGES = 4096 };

_Static_assert(MOST_CORES <= 8 * sizeof(double_word), "a set of cores is a double word");

/* A line's entry in the directory. lines.c explains it. Zero is a line that nobody has touched. */
struct line {
    double_word sharers; /* a bit for each core */
    uint64_t busy_until : 55;
    uint64_t filler : 7; /* the core that fetched it last */
    uint64_t exclusive : 1;
    uint64_t dirty : 1;
    uint32_t second_fills, last_fills; /* of the filler's caches, when it entered them */
};

struct page {
    uintptr_t number;
    uint32_t frame;       /* in the order of first use, which the loader cannot change */
    uint32_t translation; /* what a TLB holds for it: its frame, or its huge page's */
    uint32_t node;
    bool resident;
    _Alignas(sizeof(struct line)) struct line lines[PAGE_LINES];
};

extern struct page *recent_pages[RECENT_PAGES];

struct page *page_look_up(uintptr_t number);

/* The current fiber pays for a fault, if there is one. */
SL_INLINE struct page *page_at(uintptr_t number)
{
    struct page *page = recent_pages[number % RECENT_PAGES];
    return SL_LIKELY(page && page->number == number) ? page : page_look_up(number);
}

bool page_is_resident(uintptr_t number);
/* Whether the core's TLB had to fetch the page's translation. */
bool page_needs_walk(const struct page *page, uint32_t core);

/* Calls `forget` for each page that was resident, and returns their count. A whole huge page
 * counts as one. */
uint64_t pages_drop(void *address, size_t bytes, void (*forget)(struct page *));
void pages_advise_huge(void *address, size_t bytes, bool wanted);
void pages_place(void *address, size_t bytes, uint32_t node);

#endif
