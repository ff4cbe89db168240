/* Each shard keeps all that it has, so each needs the memory of its own peak. */
#include <spanlab/steal.h>

static uint64_t kept_pages(const struct sl_steal_view *shard)
{
    (void)shard;
    return SL_KEEP_ALL;
}

const struct sl_steal_ops sl_steal_none = {
    .name = "none",
    .summary = "nothing, until memory runs out",
    .kept_pages = kept_pages,
};
