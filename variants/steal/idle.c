/*
 * A shard in use keeps some free pages for itself, and an idle shard keeps nothing.
 *
 * Threads that take turns would grow the heap by `after-mib` at every turn. So a shard also counts
 * as idle if its last thief took 1 MiB undisturbed. If it is in use after all, that costs one
 * steal.
 */
#include <spanlab/steal.h>

enum { KEPT_BYTES, AFTER_MIB };
enum { UNDISTURBED_PAGES = (1 << 20) >> SL_PAGE_SHIFT };

static const struct sl_parameter parameters[] = {
    [KEPT_BYTES] = {"kept-bytes", "the free memory that a shard in use keeps", 0, (uint64_t)1 << 40,
                    64 << 20, false},
    [AFTER_MIB] = {"after-mib", "the thief's growth after which an unused shard is idle", 1,
                   SL_MOST_UNUSED_MIB, 2, false},
    {0},
};

static uint64_t kept_pages(const struct sl_steal_view *shard)
{
    bool is_idle = shard->unused_mib >= shard->parameters[AFTER_MIB] ||
                   shard->stolen_pages >= UNDISTURBED_PAGES;
    return is_idle ? 0 : shard->parameters[KEPT_BYTES] >> SL_PAGE_SHIFT;
}

const struct sl_steal_ops sl_steal_idle = {
    .name = "idle",
    .summary = "all of an idle shard, and what a shard in use has beyond 64 MiB",
    .parameters = parameters,
    .kept_pages = kept_pages,
};
