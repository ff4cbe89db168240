/* For the workloads that drive one variant, with no heap around it. */
#ifndef HARNESS_WORKLOADS_PARTS_H
#define HARNESS_WORKLOADS_PARTS_H

#include "core/base/meta.h"
#include "variants/catalog/catalog.h"

#include <spanlab/workload.h>

struct part {
    struct sl_config config;
    struct sl_variant_env env;
    void *instance;
    _Alignas(2 * SL_CACHE_LINE) struct sl_meta meta;
};

/* Becomes trial->shared. */
static inline struct part *part_begin(struct trial *trial, enum sl_part which)
{
    struct part *part = worker_scratch(1, sizeof *part);
    struct sl_error error;
    if (!sl_config_parse(trial->configuration, &part->config, &error))
        worker_fail("%s", error.message);
    part->env = sl_config_env(&part->config, which, &part->meta);
    trial->shared = part;
    return part;
}

#endif
