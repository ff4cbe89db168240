/* What threads did to a central, and whether its contract allows that. */
#ifndef HARNESS_VERIFY_CHECK_HISTORY_H
#define HARNESS_VERIFY_CHECK_HISTORY_H

#include "harness/verify/check/linearize.h"

enum { NO_SPAN = -1, FOREIGN_SPAN = -2 };

struct event {
    struct call call;
    bool is_push;
    uint32_t list;
    int32_t span; /* for a pop, also NO_SPAN or FOREIGN_SPAN */
};

struct history {
    struct event *events; /* in any order; they end with pops that found each list empty */
    size_t count;
    uint32_t times; /* all times are below this */
    enum sl_order order;
    bool starved; /* it waives order and NULLs, as when the central had no metadata for a while */
};

/* Returns NULL, or the fault after narrating the fewest calls that show it. It sorts the events. */
const char *history_fault(const struct history *history);
/* Two lines for each call, or one if nothing shown came in between. */
void history_narrate(const struct event *events, size_t count, uint32_t times);

#endif
