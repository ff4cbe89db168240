/* `explore` and `progress`: small scenarios, run again and again under chosen schedules. */
#ifndef HARNESS_SIM_EXPLORE_EXPLORE_H
#define HARNESS_SIM_EXPLORE_EXPLORE_H

#include "variants/catalog/catalog.h"

enum scope { SCOPE_CENTRAL, SCOPE_PAGE_HEAP, SCOPE_HEAP };

struct exploration {
    struct sl_config config;
    uint64_t schedules;
    uint64_t seed;
    uint32_t preemptions;
    const char *scenario; /* the start of the names of those to run */
    const char *replay;   /* one schedule, or "" */
    enum scope scope;     /* of progress */
};

/* Both return the exit status. */
int explore(const struct exploration *options);
int judge_progress(const struct exploration *options);

#endif
