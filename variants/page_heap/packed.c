/*
 * Runs are packed into as few huge pages as can be, as by the filler of tcmalloc's Temeraire.
 *
 * A run shorter than a frame goes to the partly used frame whose longest hole is the shortest that
 * fits, and there to the shortest hole. So long holes are spared, and nearly empty frames drain. If
 * none fits, it opens the lowest wholly free frame. A run of over half a frame would waste the
 * rest, so it goes to the lowest fit across the frames' edges, as in Temeraire's regions. Any other
 * does so only if no frame is wholly free. These searches across frames are linear in their number.
 *
 * Invariant, whenever the lock is free: each frame's record is exact, and a partly used frame with
 * a hole is in the list of its longest hole.
 */
#include <spanlab/huge_pages.h>
#include <spanlab/page_policy.h>

enum { FRAME = SL_FRAME_PAGES, REGION_FRAMES = (1 << SL_REGION_SHIFT) / FRAME };

struct frame {
    struct frame *next;
    struct frame **incoming; /* the pointer that points to it, or NULL */
    uint32_t number;
    uint16_t start, longest, end; /* its free pages at the start, in a row, and at the end */
};

/* Guarded by the page heap's lock, as are the frames. */
struct packed {
    struct frame *by_longest[FRAME];
    uint64_t lowest, end; /* no frame outside these numbers has a free page */
};

static struct frame *frame_at(const struct sl_ledger *ledger, uint64_t number)
{
    struct sl_region *region = sl_ledger_region(ledger, number * FRAME);
    return region ? (struct frame *)region->policy + number % REGION_FRAMES : NULL;
}

/* The first page from this one up to `end` that is free, or that is not. */
static uint64_t next_page(const struct sl_ledger *ledger, uint64_t page, uint64_t end, bool is_free)
{
    for (; page < end; page = (page | 63) + 1) {
        uint64_t word = sl_ledger_free_word(ledger, page);
        uint64_t bits = (is_free ? word : ~word) >> page % 64;
        if (bits)
            return page + sl_lowest_bit(bits);
    }
    return end;
}

/* The frame's next hole from this page on. It has no pages if there is none. */
static struct sl_run next_hole(const struct sl_ledger *ledger, uint64_t number, uint64_t page)
{
    uint64_t first = next_page(ledger, page, (number + 1) * FRAME, true);
    return (struct sl_run){first, next_page(ledger, first, (number + 1) * FRAME, false) - first};
}

static void update_frame(struct packed *heap, const struct sl_ledger *ledger, uint64_t number)
{
    struct frame *frame = frame_at(ledger, number);
    if (frame->incoming && (*frame->incoming = frame->next))
        frame->next->incoming = frame->incoming;
    *frame = (struct frame){.number = (uint32_t)number};
    for (struct sl_run hole = {number * FRAME, 0};
         (hole = next_hole(ledger, number, hole.first + hole.pages)).pages > 0;) {
        frame->start = hole.first % FRAME == 0 ? (uint16_t)hole.pages : frame->start;
        frame->longest = (uint16_t)sl_max(frame->longest, hole.pages);
        frame->end = (hole.first + hole.pages) % FRAME == 0 ? (uint16_t)hole.pages : 0;
    }
    if (frame->longest == 0 || frame->longest == FRAME)
        return;
    frame->incoming = &heap->by_longest[frame->longest];
    if ((frame->next = *frame->incoming))
        frame->next->incoming = &frame->next;
    *frame->incoming = frame;
}

static void update(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    struct packed *heap = index;
    uint64_t end = (run.first + run.pages - 1) / FRAME + 1;
    for (uint64_t number = run.first / FRAME; number < end; number++)
        update_frame(heap, ledger, number);
    heap->lowest = heap->end ? sl_min(heap->lowest, run.first / FRAME) : run.first / FRAME;
    heap->end = sl_max(heap->end, end);
}

static uint64_t shortest_hole(const struct sl_ledger *ledger, uint64_t number, uint64_t pages)
{
    struct sl_run best = {SL_NO_PAGE, UINT64_MAX};
    for (struct sl_run hole = {number * FRAME, 0};
         (hole = next_hole(ledger, number, hole.first + hole.pages)).pages > 0;)
        best = hole.pages >= pages && hole.pages < best.pages ? hole : best;
    return best.first;
}

static uint64_t find_across_frames(struct packed *heap, const struct sl_ledger *ledger,
                                   uint64_t pages)
{
    static const struct frame none;
    uint64_t across = SL_NO_PAGE;
    uint64_t carried = 0; /* the free pages just below the frame */
    for (uint64_t number = heap->lowest; number < heap->end; number++) {
        const struct frame *frame = frame_at(ledger, number);
        number |= frame ? 0 : REGION_FRAMES - 1;
        frame = frame ? frame : &none;
        heap->lowest += heap->lowest == number && frame->longest == 0;
        if (carried + frame->start >= pages && across == SL_NO_PAGE)
            across = number * FRAME - carried;
        if (pages > FRAME / 2 ? across != SL_NO_PAGE : frame->start == FRAME)
            return pages > FRAME / 2 ? across : number * FRAME;
        carried = frame->end == FRAME ? carried + FRAME : frame->end;
    }
    return across;
}

static uint64_t find(void *index, const struct sl_ledger *ledger, uint64_t pages)
{
    struct packed *heap = index;
    for (uint64_t longest = pages; longest < FRAME; longest++) {
        if (heap->by_longest[longest])
            return shortest_hole(ledger, heap->by_longest[longest]->number, pages);
    }
    return find_across_frames(heap, ledger, pages);
}

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    static const struct sl_page_policy policy = {
        .bytes = sizeof(struct packed),
        .region_bytes = REGION_FRAMES * sizeof(struct frame),
        .find = find,
        .taken = update,
        .freed = update,
    };
    return sl_policy_heap_create(&policy, env, thread);
}

const struct sl_page_heap_ops sl_page_heap_packed = {
    .name = "packed",
    .summary = "runs fill the fullest huge pages, and spare the wholly free ones (Temeraire)",
    .placement = SL_PLACE_ANY,
    .grow_pages = FRAME,
    .create = create,
    SL_POLICY_HEAP_OPS,
};
