#include "harness/verify/check/check.h"

#include "harness/common/util.h"
#include "harness/verify/check/isolate.h"

#include <stdlib.h>

static struct rig *open_rig(void)
{
    struct rig *rig = must(aligned_alloc(SL_CACHE_LINE, sizeof *rig));
    *rig = (struct rig){0};
    return rig;
}

struct rig *rig_open_central(const struct sl_config *config)
{
    struct rig *rig = open_rig();
    rig->central = &config->central;
    rig->instance = must(sl_meta_alloc(&rig->meta, &rig->thread, rig->central->bytes));
    struct sl_variant_env env = sl_config_env(config, SL_PART_CENTRAL, &rig->meta);
    rig->central->init(rig->instance, &env);
    return rig;
}

struct rig *rig_open_page_heap(const struct sl_config *config)
{
    struct rig *rig = open_rig();
    rig->pages = &config->page_heap;
    struct sl_variant_env env = sl_config_env(config, SL_PART_PAGE_HEAP, &rig->meta);
    rig->instance = rig->pages->create(&env, &rig->thread);
    if (!rig->instance)
        check_fail("create returned NULL");
    return rig;
}

void rig_close(struct rig *rig)
{
    void (*destroy)(void *) = rig->central ? rig->central->destroy : rig->pages->destroy;
    if (destroy)
        destroy(rig->instance);
    sl_meta_destroy(&rig->meta);
    free(rig);
}
