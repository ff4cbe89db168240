#include "harness/verify/check/check.h"

#include "harness/common/util.h"
#include "harness/verify/check/isolate.h"

struct fixture fixture;

void fixture_open(const struct check *check, enum sl_part part)
{
    fixture = (struct fixture){0};
    struct sl_variant_env env = sl_config_env(check->config, part, &fixture.meta);
    if (part == SL_PART_CENTRAL) {
        fixture.central = &check->config->central;
        fixture.instance =
            must(sl_meta_alloc(&fixture.meta, &fixture.thread, fixture.central->bytes));
        fixture.central->init(fixture.instance, &env);
    } else {
        fixture.pages = &check->config->page_heap;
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
