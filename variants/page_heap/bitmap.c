/*
 * A page heap with no lock: atomic bitmaps under a tree of upper bounds.
 *
 * A page has a free bit and a released bit. Whoever clears the free bit owns the page, and only its
 * owner changes the released bit. A run is taken a word at a time, from the lowest up. A taker that
 * finds a page gone gives back what it has and searches again, and the highest taker always wins.
 *
 * Each chunk of 512 pages has a summary, and so has each group of eight summaries. A summary bounds
 * from above the longest free run that starts under it, up to 512 pages, and says whether an idle
 * page may lie there. Taking pages keeps such a bound true, so an alloc writes no summary. A free
 * raises the bounds on its path, and a search lowers those that misled it.
 *
 * To lower a summary, a search marks it, reads what lies under it, and then replaces it by CAS. A
 * free sets its bits first, and then removes any mark on its path. So the search sees the bits, or
 * its CAS fails. For that, and so that of two neighbouring frees at least one sees the other, these
 * are sequentially consistent: a free's bits, its scan and its path; the mark, and the scan after
 * it. What a search reads otherwise is relaxed, since a take checks it again.
 *
 * Invariant:   no summary is too low for pages whose free has returned, wherever threads stall.
 * Failure:     so a failed search means that no such run stayed free all through the call. A
 *              stale summary costs time, and never growth. A search can miss only the pages that
 *              other calls are just taking or freeing, and the runs that would contain them.
 * Placement:   lowest-address first fit, until a CPU's threads often lose runs to others.
 *              That CPU then starts its searches higher up, until one of them fails.
 * Search:      for up to 512 pages it does not grow with the holes. A longer request probes the
 *              lower holes of 512 pages or more, skipping up to its own length each time.
 * Progress:    lock-free. Every retry follows another call's change.
 * Reclamation: none is needed. Regions are only ever added.
 */
#include <spanlab/bits.h>
#include <spanlab/page_heap.h>

enum { CHUNK_SHIFT = 9, CHUNK_PAGES = 1 << CHUNK_SHIFT, CHUNK_WORDS = CHUNK_PAGES / 64 };
enum { FAN_SHIFT = 3, FAN = 1 << FAN_SHIFT, LEAF = 4, REGION_CHUNKS = 1 << LEAF * FAN_SHIFT };
#define REGION_PAGES ((uint64_t)REGION_CHUNKS * CHUNK_PAGES)
#define NO_PAGE UINT64_MAX

/* The fields of a summary. Its upper 52 bits count the marks, so that no two are alike. */
enum {
    LONGEST = 2 * CHUNK_PAGES - 1,
    IDLE = LONGEST + 1,
    MARKED = 2 * IDLE,
    ONE_MARK = 2 * MARKED
};

/* Threads that collide move apart by the pages under one cache line of summaries. */
enum { STRIPE_PAGES = FAN * CHUNK_PAGES, LANES = 8, STARTS = 128 };
/* That touches new memory, so it takes several collisions within some hundred allocations. */
enum { COLLISION_WEIGHT = 256, CONTENDED = 3 * COLLISION_WEIGHT };

struct chunk {
    _Atomic uint64_t free[CHUNK_WORDS];
    /* Meaningful for free pages. Relaxed: the free bit hands each from owner to owner. */
    _Atomic uint64_t released[CHUNK_WORDS];
};

/* Where each level begins among a region's summaries. Eight siblings share a cache line. */
static const uint32_t level_offset[LEAF + 1] = {0, 8, 8 + 8, 8 + 8 + 64, 8 + 8 + 64 + 512};

/* 16 GiB of addresses. A page that the heap was never given reads as in use. */
struct region {
    uint64_t first;                /* constant */
    _Atomic(struct region *) next; /* the next higher one; inserted by CAS */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t summaries[8 + 8 + 64 + 512 + REGION_CHUNKS];
    struct chunk chunks[REGION_CHUNKS];
};

/* The counts of some CPUs. They are hints, and relaxed. */
struct lane {
    _Atomic int64_t idle_pages;
    _Atomic int64_t released_pages;
    _Atomic int64_t contention; /* raised by collisions, and lowered by allocations */
    char padding[2 * SL_CACHE_LINE - 3 * sizeof(int64_t)];
};

struct bitmap {
    struct sl_meta *meta; /* constant */
    _Atomic(struct region *) regions;
    /* Until threads have collided, all use the first start and lane. Hints, and relaxed. */
    _Atomic bool has_collided;
    _Atomic uint64_t starts[STARTS]; /* of each CPU's searches */
    char padding[SL_CACHE_LINE];
    _Alignas(SL_CACHE_LINE) struct lane lanes[LANES];
};

/* One call's state. */
struct call {
    struct bitmap *heap;
    struct sl_thread *thread;
    uint32_t cpu;
    struct region *region; /* the last that it used, or NULL */
};

static struct call begin_call(struct bitmap *heap, struct sl_thread *thread)
{
    return (struct call){heap, thread, sl_load(&heap->has_collided, relaxed) ? sl_cpu_current() : 0,
                         NULL};
}

static struct region *look_up_region(struct call *call, uint64_t page)
{
    /*
     * Sequentially consistent, both: with add_region(), for two frees at a region's edge. The first
     * matters when the new region is the lowest, which no scenario's is.
     */
    struct region *region = sl_load(&call->heap->regions, seq_cst);
    while (region && region->first + REGION_PAGES <= page)
        region = sl_load(&region->next, seq_cst);
    return region && region->first <= page ? call->region = region : NULL;
}

/* NULL if there is none. */
static inline struct region *region_of(struct call *call, uint64_t page)
{
    bool is_at_hand = call->region && page - call->region->first < REGION_PAGES;
    return is_at_hand ? call->region : look_up_region(call, page);
}

/* These three are for a page of the heap. */
static struct chunk *chunk_of(struct call *call, uint64_t page)
{
    return &region_of(call, page)->chunks[page / CHUNK_PAGES % REGION_CHUNKS];
}

static _Atomic uint64_t *free_word(struct call *call, uint64_t page)
{
    return &chunk_of(call, page)->free[page / 64 % CHUNK_WORDS];
}

static _Atomic uint64_t *released_word(struct call *call, uint64_t page)
{
    return &chunk_of(call, page)->released[page / 64 % CHUNK_WORDS];
}

/* For any page. */
static uint64_t free_bits(struct call *call, uint64_t page)
{
    return region_of(call, page) ? sl_load(free_word(call, page), seq_cst) : 0;
}

/* The bits of a run in the word of one of its pages, from that page on. */
static uint64_t mask_from(uint64_t page, struct sl_run run)
{
    return sl_bit_range(page % 64, (uint32_t)sl_min(run.first + run.pages - page, 64 - page % 64));
}

#define EACH_WORD(page, run)                                                                       \
    for (uint64_t(page) = (run).first; (page) < (run).first + (run).pages;                         \
         (page) = ((page) | 63) + 1)

/* How many pages in a row are free from this one up, or `most` if that is fewer. */
static uint64_t free_above(struct call *call, uint64_t page, uint64_t most)
{
    for (uint64_t pages = 0; pages < most;) {
        uint32_t bit = (page + pages) % 64;
        uint32_t more = sl_lowest_bit(~(free_bits(call, page + pages) >> bit));
        pages += more;
        if (bit + more < 64)
            return sl_min(pages, most);
    }
    return most;
}

/* The pages of a word that lie in granules which are all free and partly idle. */
static uint64_t releasable_bits(struct call *call, uint64_t page, uint32_t granule)
{
    uint64_t free = free_bits(call, page);
    uint64_t idle = free ? free & ~sl_load(released_word(call, page), relaxed) : 0;
    if (granule == 1 || !idle)
        return idle;
    uint64_t pages = 0;
    for (uint32_t bit = 0; bit < 64; bit += granule) {
        uint64_t group = sl_bit_range(bit, granule);
        pages |= (free & group) == group && (idle & group) ? group : 0;
    }
    return pages;
}

/* As free_above(), for the pages under this one. With a granule, they must be releasable too. */
static uint64_t count_below(struct call *call, uint64_t page, uint64_t most, uint32_t granule)
{
    most = sl_min(most, page);
    for (uint64_t pages = 0; pages < most;) {
        uint64_t last = page - pages - 1;
        uint64_t bits = granule ? releasable_bits(call, last, granule) : free_bits(call, last);
        uint32_t more = sl_leading_zeros(~(bits << (63 - last % 64)));
        pages += more;
        if (more <= last % 64)
            return sl_min(pages, most);
    }
    return most;
}

/* Summaries. */

static uint32_t level_shift(uint32_t level)
{
    return CHUNK_SHIFT + (LEAF - level) * FAN_SHIFT;
}

static _Atomic uint64_t *summary_of(struct region *region, uint32_t level, uint64_t page)
{
    return &region->summaries[level_offset[level] + (page % REGION_PAGES >> level_shift(level))];
}

/* The least bound that covers both. */
static uint64_t join(uint64_t first, uint64_t second)
{
    return sl_max(first & LONGEST, second & LONGEST) | ((first | second) & IDLE);
}

/* On all levels: whoever raised a lower one may have stalled before the next. */
static void raise_path(struct call *call, uint64_t page, uint64_t bound)
{
    struct region *region = region_of(call, page);
    for (uint32_t level = LEAF + 1; level-- > 0;) {
        _Atomic uint64_t *summary = summary_of(region, level, page);
        uint64_t seen = sl_load(summary, seq_cst);
        while (
            seen % ONE_MARK != join(seen, bound) &&
            !sl_cas(summary, &seen, seen - seen % ONE_MARK + join(seen, bound), seq_cst, relaxed))
            sl_count(&call->thread->cas_retries, 1);
    }
}

/* The run's free bits have been set. Longer runs may now start in it, and in the chunk below. */
static void announce(struct call *call, struct sl_run run, bool released)
{
    uint64_t last = run.first + run.pages - 1;
    uint64_t end = last + 1 + free_above(call, last + 1, CHUNK_PAGES);
    /* Even a released page can complete a granule that has an idle one. */
    bool idle = !released || releasable_bits(call, run.first, 1) || releasable_bits(call, last, 1);
    for (uint64_t page = run.first - count_below(call, run.first, CHUNK_PAGES, 0); page <= last;
         page = (page | (CHUNK_PAGES - 1)) + 1)
        raise_path(call, page, sl_min(end - page, CHUNK_PAGES) | (idle ? IDLE : 0));
}

struct search {
    struct call *call;
    /* A run of so many pages, from this one up. */
    uint64_t pages;
    uint64_t from;
    /* Or, if this is not 0, the highest releasable page. */
    uint32_t granule;
};

static uint64_t longest_in_chunk(struct call *call, uint64_t first)
{
    const struct chunk *chunk = chunk_of(call, first);
    uint64_t longest = 0;
    uint64_t carried = 0;
    for (uint32_t index = 0; index < CHUNK_WORDS; index++) {
        uint64_t word = sl_load(&chunk->free[index], seq_cst);
        longest = sl_max(longest, carried + sl_lowest_bit(~word));
        carried = word == UINT64_MAX ? carried + 64 : sl_leading_zeros(~word);
        /* Each step shortens every run by one, so only runs that beat the record are left. */
        for (word = longest < 63 ? sl_run_starts(word, (uint32_t)longest + 1) : 0; word;
             word &= word >> 1)
            longest++;
    }
    return carried ? sl_max(longest,
                            carried + free_above(call, first + CHUNK_PAGES, CHUNK_PAGES - carried))
                   : longest;
}

static uint64_t highest_releasable(struct call *call, uint64_t first, uint32_t granule)
{
    for (uint64_t end = first + CHUNK_PAGES; end > first; end -= 64) {
        uint64_t pages = releasable_bits(call, end - 1, granule);
        if (pages)
            return end - 1 - sl_leading_zeros(pages);
    }
    return NO_PAGE;
}

/* From what lies under a summary. Of a chunk, a search reads only the field that it uses. */
static uint64_t true_bound(const struct search *search, uint32_t level, uint64_t first,
                           uint64_t old)
{
    struct call *call = search->call;
    if (level == LEAF && search->granule)
        return (old & LONGEST) |
               (highest_releasable(call, first, search->granule) == NO_PAGE ? 0 : IDLE);
    if (level == LEAF)
        return (old & IDLE) | longest_in_chunk(call, first);
    const _Atomic uint64_t *children = summary_of(region_of(call, first), level + 1, first);
    uint64_t bound = 0;
    for (uint32_t child = 0; child < FAN; child++)
        bound = join(bound, sl_load(&children[child], seq_cst));
    return bound;
}

/* One try. If another thread interferes, the bound stays as high as it is. */
static void lower(const struct search *search, uint32_t level, uint64_t first)
{
    _Atomic uint64_t *summary = summary_of(region_of(search->call, first), level, first);
    uint64_t seen = sl_load(summary, relaxed);
    /* These searches also pass summaries that are right. */
    if ((search->pages > CHUNK_PAGES || search->from > first) &&
        true_bound(search, level, first, seen) == seen % MARKED)
        return;
    uint64_t marked = (seen + ONE_MARK) | MARKED;
    if (!sl_cas(summary, &seen, marked, seq_cst, relaxed))
        return;
    uint64_t bound = true_bound(search, level, first, marked);
    sl_cas(summary, &marked, marked - marked % ONE_MARK + bound, relaxed, relaxed);
}

/* Searches. */

/* The lowest fit that starts in the chunk. It moves `from` past a run that is too short. */
static uint64_t fit_in_chunk(struct search *search, uint64_t first)
{
    const struct chunk *chunk = chunk_of(search->call, first);
    uint64_t pages = search->pages;
    uint64_t carried = 0;
    for (uint64_t index = 0; index < CHUNK_WORDS; index++) {
        uint64_t word = sl_load(&chunk->free[index], relaxed);
        if (carried + sl_lowest_bit(~word) >= pages)
            return first + index * 64 - carried;
        uint64_t starts = pages < 64 ? sl_run_starts(word, (uint32_t)pages) : 0;
        if (starts)
            return first + index * 64 + sl_lowest_bit(starts);
        carried = word == UINT64_MAX ? carried + 64 : sl_leading_zeros(~word);
    }
    if (carried >= pages)
        return first + CHUNK_PAGES - carried;
    if (carried == 0)
        return NO_PAGE;
    /* From its far end back: a page in use rules out every start up to that page. */
    uint64_t start = first + CHUNK_PAGES - carried;
    uint64_t free = count_below(search->call, start + pages, pages - carried, 0);
    if (free == pages - carried)
        return start;
    if (pages > CHUNK_PAGES)
        search->from = sl_max(search->from, start + pages - free);
    return NO_PAGE;
}

static bool is_promising(const struct search *search, struct region *region, uint32_t level,
                         uint64_t first)
{
    if (first + ((uint64_t)1 << level_shift(level)) <= search->from)
        return false;
    uint64_t summary = sl_load(summary_of(region, level, first), relaxed);
    return search->granule ? summary & IDLE
                           : (summary & LONGEST) >= sl_min(search->pages, CHUNK_PAGES);
}

/* Depth first: upwards for a fit, and downwards for a releasable page. It never goes back. */
static uint64_t search_region(struct search *search, struct region *region)
{
    uint64_t first_child = search->granule ? FAN - 1 : 0;
    uint64_t first = region->first;
    for (uint32_t level = 0;;) {
        bool promising = is_promising(search, region, level, first);
        if (promising && level < LEAF) {
            first += first_child << level_shift(++level);
            continue;
        }
        if (promising) {
            uint64_t page = search->granule
                                ? highest_releasable(search->call, first, search->granule)
                                : fit_in_chunk(search, first);
            if (page != NO_PAGE)
                return page;
            lower(search, level, first);
        }
        while (level > 0 && (first >> level_shift(level)) % FAN == FAN - 1 - first_child) {
            first &= UINT64_MAX << level_shift(--level);
            lower(search, level, first);
        }
        if (level == 0)
            return NO_PAGE;
        uint64_t step = (uint64_t)1 << level_shift(level);
        first = search->granule ? first - step : first + step;
    }
}

/* Acquire, both: pairs with add_region(). */
#define EACH_REGION(region, heap)                                                                  \
    for (struct region * (region) = sl_load(&(heap)->regions, acquire); (region);                  \
         (region) = sl_load(&(region)->next, acquire))

static uint64_t find_from(struct call *call, uint64_t from, uint64_t pages)
{
    struct search search = {call, pages, from, 0};
    EACH_REGION (region, call->heap) {
        uint64_t page = search_region(&search, call->region = region);
        if (page != NO_PAGE)
            return page;
    }
    return NO_PAGE;
}

static uint64_t find(struct call *call, uint64_t pages)
{
    _Atomic uint64_t *start = &call->heap->starts[call->cpu % STARTS];
    uint64_t from = sl_load(start, relaxed);
    _Atomic int64_t *contention = &call->heap->lanes[call->cpu % LANES].contention;
    if (sl_load(contention, relaxed) > 0)
        sl_count(contention, -1);
    uint64_t page = find_from(call, from, pages);
    if (page != NO_PAGE || from == 0)
        return page;
    sl_store(start, 0, relaxed);
    return find_from(call, 0, pages);
}

/*
 * Another thread was first at this page. Where the end of one thread's pages meets the start of
 * another's, only the second moves, or the two would leapfrog.
 */
static void move_apart(struct call *call, uint64_t page)
{
    sl_count(&call->thread->cas_retries, 1);
    if (!sl_load(&call->heap->has_collided, relaxed))
        sl_store(&call->heap->has_collided, true, relaxed);
    call->cpu = sl_cpu_current();
    _Atomic uint64_t *start = &call->heap->starts[call->cpu % STARTS];
    uint64_t from = sl_load(start, relaxed);
    _Atomic int64_t *contention = &call->heap->lanes[call->cpu % LANES].contention;
    if (sl_load(contention, relaxed) < CONTENDED)
        sl_count(contention, COLLISION_WEIGHT);
    else if (from == 0 || page - from < STRIPE_PAGES)
        sl_store(start, sl_round_up(page + 1, STRIPE_PAGES), relaxed);
}

/* Taking and giving. */

static void count(const struct call *call, int64_t idle_pages, int64_t released_pages)
{
    struct lane *lane = &call->heap->lanes[call->cpu % LANES];
    if (idle_pages)
        sl_fetch_add(&lane->idle_pages, idle_pages, relaxed);
    if (released_pages)
        sl_fetch_add(&lane->released_pages, released_pages, relaxed);
}

static void set_free(struct call *call, struct sl_run run, bool released)
{
    EACH_WORD (page, run)
        sl_fetch_or(free_word(call, page), mask_from(page, run), seq_cst);
    announce(call, run, released);
}

static void give(struct call *call, struct sl_run run, bool released)
{
    count(call, released ? 0 : (int64_t)run.pages, released ? (int64_t)run.pages : 0);
    EACH_WORD (page, run) {
        _Atomic uint64_t *word = released_word(call, page);
        uint64_t wrong = mask_from(page, run) & (sl_load(word, relaxed) ^ -(uint64_t)released);
        if (wrong && released)
            sl_fetch_or(word, wrong, relaxed);
        else if (wrong)
            sl_fetch_and(word, ~wrong, relaxed);
    }
    set_free(call, run, released);
}

static bool take_bits(struct call *call, uint64_t page, uint64_t mask)
{
    _Atomic uint64_t *word = free_word(call, page);
    for (uint64_t seen = sl_load(word, relaxed); (seen & mask) == mask;) {
        /* Acquire: pairs with set_free(), so a page's last user comes before its next. */
        if (sl_cas(word, &seen, seen & ~mask, acquire, relaxed))
            return true;
        sl_count(&call->thread->cas_retries, 1);
    }
    return false;
}

/* The run was free a moment ago. False if another thread has taken any of it. */
static bool take(struct call *call, struct sl_run run, struct sl_grant *grant)
{
    struct sl_run idle = {run.first, 0};
    int64_t idle_pages = 0;
    EACH_WORD (page, run) {
        if (!take_bits(call, page, mask_from(page, run))) {
            if (page > run.first)
                set_free(call, (struct sl_run){run.first, page - run.first}, false);
            return false;
        }
        uint64_t bits = mask_from(page, run) & ~sl_load(released_word(call, page), relaxed);
        if (bits && idle_pages == 0)
            idle.first = page - page % 64 + sl_lowest_bit(bits);
        if (bits)
            idle.pages = (page | 63) + 1 - sl_leading_zeros(bits) - idle.first;
        idle_pages += sl_bit_count(bits);
    }
    count(call, -idle_pages, idle_pages - (int64_t)run.pages);
    /* Or the next short search would pay for all the chunks of a long run. */
    for (uint64_t page = sl_round_up(run.first, CHUNK_PAGES);
         page + CHUNK_PAGES <= run.first + run.pages; page += CHUNK_PAGES)
        lower(&(struct search){.call = call}, LEAF, page);
    *grant = (struct sl_grant){run, idle};
    return true;
}

/* The operations. */

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    struct bitmap *heap = sl_meta_alloc(env->meta, thread, sizeof *heap);
    if (heap)
        heap->meta = env->meta;
    return heap;
}

static bool add_region(struct call *call, uint64_t first)
{
    struct region *made = sl_meta_alloc(call->heap->meta, call->thread, sizeof *made);
    if (!made)
        return false;
    made->first = first;
    _Atomic(struct region *) *link = &call->heap->regions;
    /* Acquire, all: pairs with the CAS, which look_up_region() needs sequentially consistent. */
    struct region *next = sl_load(link, acquire);
    while (!next || next->first != first) {
        if (next && next->first < first) {
            next = sl_load(link = &next->next, acquire);
            continue;
        }
        sl_store(&made->next, next, relaxed);
        if (sl_cas(link, &next, made, seq_cst, acquire))
            return true;
    }
    sl_meta_free(call->heap->meta, call->thread, made, sizeof *made);
    return true;
}

static bool grow(void *heap, struct sl_thread *thread, struct sl_run run)
{
    struct call call = begin_call(heap, thread);
    for (uint64_t first = run.first & -REGION_PAGES; first < run.first + run.pages;
         first += REGION_PAGES) {
        if (!region_of(&call, first) && !add_region(&call, first))
            return false;
    }
    give(&call, run, true);
    return true;
}

static bool alloc(void *heap, struct sl_thread *thread, uint64_t pages, uint64_t alignment,
                  struct sl_grant *grant)
{
    struct call call = begin_call(heap, thread);
    for (uint64_t page = 0; (page = find(&call, pages + alignment - 1)) != NO_PAGE;) {
        if (take(&call, (struct sl_run){sl_round_up(page, alignment), pages}, grant))
            return true;
        move_apart(&call, page);
    }
    return false;
}

static bool claim(void *heap, struct sl_thread *thread, struct sl_run run, struct sl_grant *grant)
{
    struct call call = begin_call(heap, thread);
    return free_above(&call, run.first, run.pages) == run.pages && take(&call, run, grant);
}

static void free_run(void *heap, struct sl_thread *thread, struct sl_run run, bool released)
{
    struct call call = begin_call(heap, thread);
    give(&call, run, released);
}

static bool take_window(void *heap, struct sl_thread *thread, struct sl_window *window)
{
    struct call call = begin_call(heap, thread);
    for (uint64_t page = 0; (page = find(&call, 1)) != NO_PAGE; move_apart(&call, page)) {
        /* Acquire: as in take_bits(). */
        uint64_t free = sl_exchange(free_word(&call, page), 0, acquire);
        if (!free)
            continue;
        uint64_t released = free & sl_load(released_word(&call, page), relaxed);
        count(&call, -(int64_t)sl_bit_count(free ^ released), -(int64_t)sl_bit_count(released));
        *window = (struct sl_window){page - page % 64, free, released};
        return true;
    }
    return false;
}

static void give_runs(struct call *call, uint64_t first, uint64_t pages, bool released)
{
    for (uint64_t mask = 0; pages; pages &= ~mask) {
        mask = sl_lowest_run(pages);
        give(call, (struct sl_run){first + sl_lowest_bit(mask), sl_bit_count(mask)}, released);
    }
}

static void return_window(void *heap, struct sl_thread *thread, const struct sl_window *window)
{
    struct call call = begin_call(heap, thread);
    give_runs(&call, window->first, window->free & ~window->released, false);
    give_runs(&call, window->first, window->released, true);
}

static uint64_t find_releasable(struct call *call, uint32_t granule)
{
    uint64_t page = NO_PAGE;
    for (uint64_t end = NO_PAGE; page == NO_PAGE;) {
        struct region *highest = NULL;
        EACH_REGION (region, call->heap)
            highest = region->first < end ? region : highest;
        if (!highest)
            break;
        end = highest->first;
        page = search_region(&(struct search){call, .granule = granule}, call->region = highest);
    }
    return page;
}

static bool take_idle(void *heap, struct sl_thread *thread, uint64_t most_pages, uint32_t granule,
                      struct sl_run *run)
{
    struct call call = begin_call(heap, thread);
    most_pages = sl_round_up(sl_min(most_pages, SL_PAGE_LIMIT), granule);
    for (uint64_t last = 0;
         most_pages > 0 && (last = find_releasable(&call, granule)) != NO_PAGE;) {
        run->pages = count_below(&call, last + 1, most_pages, granule);
        run->first = last + 1 - run->pages;
        if (run->pages > 0 && take(&call, *run, &(struct sl_grant){0}))
            return true;
    }
    return false;
}

/* While calls are under way, the lanes' sums may be off by their pages. */
static struct sl_page_usage usage(const void *self)
{
    const struct bitmap *heap = self;
    int64_t idle_pages = 0;
    int64_t released_pages = 0;
    for (uint32_t lane = sl_load(&heap->has_collided, relaxed) ? LANES : 1; lane-- > 0;) {
        idle_pages += sl_load(&heap->lanes[lane].idle_pages, relaxed);
        released_pages += sl_load(&heap->lanes[lane].released_pages, relaxed);
    }
    return (struct sl_page_usage){idle_pages > 0 ? (uint64_t)idle_pages : 0,
                                  released_pages > 0 ? (uint64_t)released_pages : 0};
}

const struct sl_page_heap_ops sl_page_heap_bitmap = {
    .name = "bitmap",
    .summary = "lock-free: atomic bitmaps under upper bounds, first fit until threads collide",
    .placement = SL_PLACE_FIRST_FIT,
    .grow_pages = CHUNK_PAGES,
    .create = create,
    .grow = grow,
    .alloc = alloc,
    .claim = claim,
    .free = free_run,
    .take_window = take_window,
    .return_window = return_window,
    .take_idle = take_idle,
    .usage = usage,
    .lock_free = true,
};
