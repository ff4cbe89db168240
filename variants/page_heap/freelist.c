/*
 * The free-list page heap of Go 1.8: best fit from an array of lists.
 *
 * Each length under 128 pages has a list, from which the run that was listed last is taken first.
 * All longer runs share one unsorted list, which is searched whole for the best fit and, among
 * equals, the lowest address. That search is linear in the number of long runs.
 *
 * Invariants, whenever the lock is free:
 * - Each maximal run of free pages is in exactly one list, so neighbours are always merged.
 * - The tags of its first and last page hold its length, and the first holds its links.
 *
 * Tags exist for all pages from the moment the heap grows, so that a free never needs memory.
 */
#include <spanlab/bits.h>
#include <spanlab/page_policy.h>

enum { LONG_RUN = 128 };

struct tag {
    struct tag *next;
    struct tag **incoming; /* the pointer that points to this tag */
    uint64_t first;
    uint64_t pages;
};

/* Guarded by the page heap's lock, as are the tags. */
struct freelist {
    struct tag *lists[LONG_RUN + 1];
    /* The run that was merged last, if it is still whole. A release keeps coming back to it. */
    struct sl_run recent;
};

static struct tag **chunk_tags(const struct sl_ledger *ledger, uint64_t page)
{
    return (struct tag **)sl_ledger_region(ledger, page)->policy + sl_chunk_index(page);
}

static struct tag *tag_of(const struct sl_ledger *ledger, uint64_t page)
{
    return *chunk_tags(ledger, page) + page % SL_CHUNK_PAGES;
}

static void list_run(struct freelist *heap, const struct sl_ledger *ledger, uint64_t first,
                     uint64_t end)
{
    if (first == end)
        return;
    struct tag **list = &heap->lists[sl_min(end - first, LONG_RUN)];
    struct tag *tag = tag_of(ledger, first);
    *tag = (struct tag){.next = *list, .incoming = list, .first = first, .pages = end - first};
    if (tag->next)
        tag->next->incoming = &tag->next;
    *list = tag;
    tag_of(ledger, end - 1)->pages = end - first;
}

/* Returns the end of the run. */
static uint64_t unlist_run(const struct sl_ledger *ledger, uint64_t first)
{
    struct tag *tag = tag_of(ledger, first);
    *tag->incoming = tag->next;
    if (tag->next)
        tag->next->incoming = tag->incoming;
    return first + tag->pages;
}

static bool prepare(void *index, const struct sl_ledger *ledger, struct sl_meta *meta,
                    struct sl_thread *thread, struct sl_run run)
{
    (void)index;
    for (uint64_t page = run.first - run.first % SL_CHUNK_PAGES; page < run.first + run.pages;
         page += SL_CHUNK_PAGES) {
        struct tag **tags = chunk_tags(ledger, page);
        if (!*tags)
            *tags = sl_meta_alloc(meta, thread, SL_CHUNK_PAGES * sizeof **tags);
        if (!*tags)
            return false;
    }
    return true;
}

static uint64_t find(void *index, const struct sl_ledger *ledger, uint64_t pages)
{
    (void)ledger;
    const struct freelist *heap = index;
    for (uint64_t length = pages; length < LONG_RUN; length++) {
        if (heap->lists[length])
            return heap->lists[length]->first;
    }
    struct sl_run best = {SL_NO_PAGE, UINT64_MAX};
    for (const struct tag *tag = heap->lists[LONG_RUN]; tag; tag = tag->next) {
        bool better = tag->pages == best.pages ? tag->first < best.first : tag->pages < best.pages;
        if (tag->pages >= pages && better)
            best = (struct sl_run){tag->first, tag->pages};
    }
    return best.first;
}

static void taken(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    struct freelist *heap = index;
    bool is_recent = run.first - heap->recent.first < heap->recent.pages;
    uint64_t first = is_recent ? heap->recent.first : sl_ledger_run_start(ledger, run.first);
    heap->recent.pages *= !is_recent;
    uint64_t end = unlist_run(ledger, first);
    list_run(index, ledger, first, run.first);
    list_run(index, ledger, run.first + run.pages, end);
}

static void freed(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    uint64_t first = run.first;
    uint64_t end = run.first + run.pages;
    if (sl_ledger_is_free(ledger, first - 1)) {
        first -= tag_of(ledger, first - 1)->pages;
        unlist_run(ledger, first);
    }
    if (sl_ledger_is_free(ledger, end))
        end = unlist_run(ledger, end);
    list_run(index, ledger, first, end);
    ((struct freelist *)index)->recent = (struct sl_run){first, end - first};
}

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    static const struct sl_page_policy policy = {
        .bytes = sizeof(struct freelist),
        .region_bytes = SL_REGION_CHUNKS * sizeof(struct tag *),
        .prepare = prepare,
        .find = find,
        .taken = taken,
        .freed = freed,
    };
    return sl_policy_heap_create(&policy, env, thread);
}

const struct sl_page_heap_ops sl_page_heap_freelist = {
    .name = "freelist",
    .summary = "a list for each length under 128 pages and one for the rest, best fit (Go 1.8)",
    .placement = SL_PLACE_BEST_FIT,
    .grow_pages = 128,
    .create = create,
    SL_POLICY_HEAP_OPS,
};
