#include "harness/verify/check/fixture.h"

#include "harness/common/util.h"
#include "harness/verify/isolate.h"

#include <spanlab/bits.h>

#include <inttypes.h>

struct fixture fixture;

void fixture_open(const struct sl_config *config, enum sl_part part)
{
    fixture = (struct fixture){0};
    struct sl_variant_env env = sl_config_env(config, part, &fixture.meta);
    if (part == SL_PART_CENTRAL) {
        fixture.central = &config->central;
        fixture.instance = must(sl_meta_alloc_fresh(&fixture.meta, fixture.central->bytes));
        fixture.central->init(fixture.instance, &env);
    } else {
        fixture.pages = &config->page_heap;
        if (!(fixture.instance = fixture.pages->create(&env, &fixture.thread)))
            check_fail("create returned NULL");
    }
}

void fixture_close(void)
{
    void (*destroy)(void *) = fixture.central ? fixture.central->destroy : fixture.pages->destroy;
    if (destroy)
        destroy(fixture.instance);
    sl_meta_destroy(&fixture.meta);
}

void fixture_require_free(uint64_t pages)
{
    struct sl_page_usage usage = fixture.pages->usage(fixture.instance);
    if (usage.idle_pages + usage.released_pages != pages)
        check_fail("all %" PRIu64 " pages were freed, but usage counts %" PRIu64, pages,
                   usage.idle_pages + usage.released_pages);
    uint64_t merged = pages;
    while (fixture.pages->merging != SL_MERGE_ALL && sl_bit_count(merged) > 1)
        merged &= merged - 1;
    if (!fixture.pages->alloc(fixture.instance, &fixture.thread, merged, 1, &(struct sl_grant){0}))
        check_fail("all %" PRIu64 " pages were freed, but they are not one run", pages);
}
