/* `explore` and `progress`: small scenarios, run again and again under chosen schedules. */
#ifndef HARNESS_VIRTUAL_EXPLORE_EXPLORE_H
#define HARNESS_VIRTUAL_EXPLORE_EXPLORE_H

#include "variants/catalog/catalog.h"

enum scope { SCOPE_CENTRAL, SCOPE_PAGE_HEAP, SCOPE_HEAP, SCOPE_MALLOC };

enum memory_models { MODEL_SC = 1, MODEL_C11 = 2 };

struct exploration {
    struct sl_config config; /* unless it is of a whole malloc, which then has the last scope */
    const char *command;     /* the start of one that searches the same allocator */
    uint64_t schedules;
    uint64_t seed;
    uint32_t preemptions;
    uint32_t findings;    /* after so many faults it stops */
    const char *scenario; /* the start of the names of those to run */
    const char *replay;   /* one schedule, or "" */
    enum scope scope;
    enum memory_models models;
    const char *weaken; /* NULL, the end of a source file's path, or "" for the variant's own */
    bool reduces;       /* the systematic search skips equivalent schedules */
};

/* All return the exit status. */
int explore(const struct exploration *options);
int weaken_orders(const struct exploration *options);
int judge_progress(const struct exploration *options);

#endif
