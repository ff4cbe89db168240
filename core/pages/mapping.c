/*
 * Getting addresses from the kernel.
 *
 * Any number of threads map at once, and none waits for another. Each first charges its pages to
 * the limit, then reserves a place by moving one end of the heap, and only then calls the kernel.
 */
#include "core/pages/arena.h"

#include <spanlab/bits.h>

static bool could_map(uint64_t pages, enum sl_mapping kind)
{
    void *trial = sl_os_map(NULL, pages << SL_PAGE_SHIFT, kind);
    if (trial)
        sl_os_unmap(trial, pages << SL_PAGE_SHIFT);
    return trial != NULL;
}

/* A request for more than the machine has is the kernel's to refuse, as it is with glibc. */
static bool could_commit(const struct sl_arenas *arenas, uint64_t pages)
{
    bool exceeds = pages > arenas->memory_pages && pages > SL_GIB >> SL_PAGE_SHIFT;
    /* A linear arena has its addresses already, and a trial could run into their limit. */
    return exceeds ? could_map(pages, SL_MAP_ACCOUNTED)
                   : arenas->linear_spans || could_map(pages, SL_MAP_MEMORY);
}

/* One try at a mapping. Its run starts as the place that it should have. */
struct attempt {
    struct sl_arenas *arenas;
    enum sl_map_place place;
    bool is_first;
    struct sl_run run;
};

/* Maps at the hint, or else wherever the kernel likes, aligned for huge pages. */
static bool map_somewhere(struct attempt *attempt, uint64_t hint)
{
    size_t bytes = attempt->run.pages << SL_PAGE_SHIFT;
    void *address = sl_os_map(sl_page_address(hint), bytes, SL_MAP_ADDRESSES);
    if (address && address != sl_page_address(hint)) {
        sl_os_unmap(address, bytes);
        address = attempt->place == SL_MAP_AT_TOP
                      ? NULL
                      : sl_os_map_aligned(bytes, SL_HUGE_PAGE_BYTES, SL_MAP_ADDRESSES);
    }
    attempt->run.first = sl_page_of(address);
    return address != NULL;
}

static bool map_sparse(struct attempt *attempt)
{
    /* An unusable mapping is held during the next try, so that the kernel offers another. */
    enum { TRIES = 16 };
    struct sl_run refused[TRIES];
    uint32_t count = 0;
    bool found = false;
    for (uint64_t hint = attempt->run.first;
         !found && count < (attempt->place == SL_MAP_AT_TOP ? 1 : TRIES) &&
         map_somewhere(attempt, hint);) {
        found = sl_arenas_claim_indices(attempt->arenas, attempt->run);
        if (!found)
            refused[count++] = attempt->run;
    }
    while (count > 0)
        sl_unmap_run(refused[--count]);
    return found;
}

static bool charge(struct attempt *attempt)
{
    struct sl_arenas *arenas = attempt->arenas;
    uint64_t pages = attempt->run.pages;
    uint64_t mapped = sl_load(&arenas->mapped_pages, relaxed);
    /* Addresses for much that could not be committed would be kept for nothing. */
    if (pages > arenas->most_pages - mapped ||
        (pages > SL_ARENA_PAGES && !could_commit(arenas, pages)))
        return false;
    while (!sl_cas(&arenas->mapped_pages, &mapped, mapped + pages, relaxed, relaxed)) {
        if (pages > arenas->most_pages - mapped)
            return false;
    }
    attempt->is_first = mapped == 0 && !arenas->linear_spans;
    return true;
}

static bool reserve_place(struct attempt *attempt, uint64_t top_page)
{
    struct sl_arenas *arenas = attempt->arenas;
    uint64_t pages = attempt->run.pages;
    if (attempt->place == SL_MAP_BELOW)
        attempt->run.first = sl_fetch_sub(&arenas->bottom_page, pages, relaxed) - pages;
    else if (attempt->place == SL_MAP_ABOVE)
        attempt->run.first = sl_fetch_add(&arenas->top_page, pages, relaxed);
    else
        attempt->run.first = top_page;
    return attempt->place != SL_MAP_AT_TOP ||
           sl_cas(&arenas->top_page, &top_page, top_page + pages, relaxed, relaxed);
}

/*
 * Undoes the two above. If another thread has reserved the next place, this one is left as a gap. A
 * sparse arena notes it in the record, and a linear one loses it.
 */
static void give_place_back(struct sl_arenas *arenas, struct sl_run run,
                            struct sl_arena_mapping *record)
{
    uint64_t end = run.first + run.pages;
    bool is_back = sl_cas(&arenas->top_page, &(uint64_t){end}, run.first, relaxed, relaxed) ||
                   sl_cas(&arenas->bottom_page, &(uint64_t){run.first}, end, relaxed, relaxed);
    if (is_back || !arenas->linear_spans)
        sl_fetch_sub(&arenas->mapped_pages, run.pages, relaxed);
    record->gap = is_back || arenas->linear_spans ? (struct sl_run){0} : run;
}

/* The ends follow a mapping that the kernel put elsewhere, and both follow the first. */
static void follow(const struct attempt *attempt)
{
    if (attempt->is_first || attempt->place == SL_MAP_BELOW)
        sl_store(&attempt->arenas->bottom_page, attempt->run.first, relaxed);
    if (attempt->is_first || attempt->place != SL_MAP_BELOW)
        sl_store(&attempt->arenas->top_page, attempt->run.first + attempt->run.pages, relaxed);
}

static void put_away(struct sl_arenas *arenas, struct sl_arena_mapping *record)
{
    sl_lifo_push(record->gap.pages ? &arenas->gaps : &arenas->spare_mappings, &record->node);
}

static struct sl_arena_mapping *fill_in(struct sl_arena_mapping *record, struct sl_run run)
{
    sl_store(&record->first, run.first, relaxed);
    /* Sequentially consistent: pairs with sl_mapping_run(). */
    sl_store(&record->pages, run.pages, seq_cst);
    return record;
}

static struct sl_arena_mapping *empty_record(struct sl_arenas *arenas, struct sl_meta *meta,
                                             struct sl_thread *thread)
{
    struct sl_arena_mapping *record = (void *)sl_lifo_pop(&arenas->spare_mappings);
    if (record || !(record = sl_meta_alloc(meta, thread, sizeof *record)))
        return record;
    struct sl_arena_mapping *first = sl_load(&arenas->mappings, relaxed);
    /* Sequentially consistent: pairs with SL_EACH_MAPPING. */
    do
        record->next = first;
    while (!sl_cas(&arenas->mappings, &first, record, seq_cst, relaxed));
    return record;
}

static struct sl_arena_mapping *map_pages(struct sl_arenas *arenas, struct sl_meta *meta,
                                          struct sl_thread *thread, struct sl_map_request request)
{
    struct sl_arena_mapping *record = empty_record(arenas, meta, thread);
    if (!record)
        return NULL;
    struct attempt attempt = {arenas, request.place, .run.pages = request.pages};
    bool is_charged = charge(&attempt);
    if (!is_charged || !reserve_place(&attempt, request.top_page)) {
        sl_fetch_sub(&arenas->mapped_pages, is_charged ? request.pages : 0, relaxed);
        put_away(arenas, record);
        return NULL;
    }
    struct sl_run place = attempt.run;
    bool is_mapped = arenas->linear_spans || map_sparse(&attempt);
    if (!is_mapped ||
        !sl_arenas_add_entries(arenas, meta, thread, attempt.run, request.place == SL_MAP_BELOW)) {
        if (is_mapped && !arenas->linear_spans)
            sl_unmap_run(attempt.run);
        give_place_back(arenas, place, record);
        put_away(arenas, record);
        return NULL;
    }
    if (attempt.run.first != place.first)
        follow(&attempt);
    return fill_in(record, attempt.run);
}

/*
 * Under `ulimit -v`, a later mapping must leave room for those under way. Their places lie below
 * its own, and would otherwise stay gaps for good.
 */
static struct sl_arena_mapping *map_in_turn(struct sl_arenas *arenas, struct sl_meta *meta,
                                            struct sl_thread *thread, struct sl_map_request request)
{
    uint64_t pending = sl_fetch_add(&arenas->pending_pages, request.pages, relaxed);
    bool has_room = pending == 0 || arenas->linear_spans || !arenas->is_address_limited ||
                    could_map(pending + request.pages, SL_MAP_ADDRESSES);
    struct sl_arena_mapping *mapping = has_room ? map_pages(arenas, meta, thread, request) : NULL;
    sl_fetch_sub(&arenas->pending_pages, request.pages, relaxed);
    return mapping;
}

struct sl_arena_mapping *sl_arenas_map(struct sl_arenas *arenas, struct sl_meta *meta,
                                       struct sl_thread *thread, struct sl_map_request request)
{
    request.pages = sl_round_up(request.pages, arenas->granule_pages);
    /* The last step takes all that is left, since separate mappings need not be neighbours. */
    uint64_t left = arenas->most_pages - sl_load(&arenas->mapped_pages, relaxed);
    struct sl_map_request rounded = request;
    rounded.pages =
        sl_max(request.pages, sl_min(sl_round_up(request.pages, request.step_pages), left));
    struct sl_arena_mapping *mapping = map_in_turn(arenas, meta, thread, rounded);
    return mapping || request.pages == rounded.pages ? mapping
                                                     : map_in_turn(arenas, meta, thread, request);
}

/* It takes the run from the front of the gap. A gap that another's mapping has taken is forgotten.
 */
static bool map_in_gap(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                       struct sl_run *gap, struct sl_run run)
{
    if (!charge(&(struct attempt){arenas, .run = run}))
        return false;
    void *address =
        sl_os_map(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, SL_MAP_ADDRESSES);
    bool is_usable = address == sl_page_address(run.first) && sl_arenas_claim_indices(arenas, run);
    if (is_usable && sl_arenas_add_entries(arenas, meta, thread, run, false)) {
        *gap = (struct sl_run){run.first + run.pages, gap->pages - run.pages};
        return true;
    }
    if (address)
        sl_os_unmap(address, run.pages << SL_PAGE_SHIFT);
    if (address && !is_usable)
        gap->pages = 0;
    sl_fetch_sub(&arenas->mapped_pages, run.pages, relaxed);
    return false;
}

struct sl_arena_mapping *sl_arenas_fill_gap(struct sl_arenas *arenas, struct sl_meta *meta,
                                            struct sl_thread *thread)
{
    struct sl_arena_mapping *gap = (void *)sl_lifo_pop(&arenas->gaps);
    if (!gap)
        return NULL;
    struct sl_arena_mapping *record = empty_record(arenas, meta, thread);
    struct sl_run run = {gap->gap.first, sl_min(gap->gap.pages, arenas->step_pages)};
    bool is_mapped = record && map_in_gap(arenas, meta, thread, &gap->gap, run);
    put_away(arenas, gap);
    if (record && !is_mapped)
        put_away(arenas, record);
    return is_mapped ? fill_in(record, run) : NULL;
}

void sl_arenas_unmap(struct sl_arenas *arenas, struct sl_arena_mapping *mapping)
{
    struct sl_run run = sl_mapping_run(mapping);
    sl_store(&mapping->pages, 0, relaxed);
    if (!arenas->linear_spans)
        sl_unmap_run(run);
    give_place_back(arenas, run, mapping);
    put_away(arenas, mapping);
}

bool sl_arenas_have_room(const struct sl_arenas *arenas, uint64_t pages)
{
    pages = sl_round_up(pages, arenas->granule_pages);
    return pages <= arenas->most_pages - sl_load(&arenas->mapped_pages, relaxed) &&
           could_commit(arenas, pages);
}
