/* A page heap that places runs as a buddy system does. It keeps no index, and scans the ledger. */
#include <spanlab/plugin.h>

static bool is_free(const struct sl_ledger *ledger, uint64_t first, uint64_t pages)
{
    uint64_t mask = sl_bit_range(first % 64, (uint32_t)sl_min(pages, 64));
    uint64_t page = first;
    while (page < first + pages && (sl_ledger_free_word(ledger, page) & mask) == mask)
        page += 64;
    return page >= first + pages;
}

/* The lowest free block of 2^n pages that starts at a multiple of 2^n. */
static uint64_t find(void *index, const struct sl_ledger *ledger, uint64_t pages)
{
    (void)index;
    uint64_t block = (uint64_t)1 << sl_log2_up(pages);
    uint64_t page = sl_round_up(ledger->first_region << SL_REGION_SHIFT, block);
    while (page < ledger->end_region << SL_REGION_SHIFT) {
        if (is_free(ledger, page, block))
            return page;
        /* Step over a missing region, or a word with no free page, at once. */
        uint64_t step = !sl_ledger_region(ledger, page)      ? 1 << SL_REGION_SHIFT
                        : !sl_ledger_free_word(ledger, page) ? 64
                                                             : 1;
        page = sl_round_up(page + 1, sl_max(step, block));
    }
    return SL_NO_PAGE;
}

static void ignore(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    (void)index, (void)ledger, (void)run;
}

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    static const struct sl_page_policy policy = {.find = find, .taken = ignore, .freed = ignore};
    return sl_policy_heap_create(&policy, env, thread);
}

static const struct sl_page_heap_ops aligned_fit = {
    .name = "aligned-fit",
    .summary = "the lowest aligned block of a power of two",
    .placement = SL_PLACE_ANY,
    .merging = SL_MERGE_BUDDIES,
    .grow_pages = 512,
    .create = create,
    SL_POLICY_HEAP_OPS,
};

SL_PLUGIN(.page_heaps = {&aligned_fit});
