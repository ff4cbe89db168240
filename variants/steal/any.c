/* No shard keeps anything. The heap grows least, and busy threads lose what their CPUs cached. */
#include <spanlab/steal.h>

static uint64_t kept_pages(const struct sl_steal_view *shard)
{
    (void)shard;
    return 0;
}

const struct sl_steal_ops sl_steal_any = {
    .name = "any",
    .summary = "whatever any shard has, before the heap grows",
    .kept_pages = kept_pages,
};
