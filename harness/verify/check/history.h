/* What threads did to a central, and whether its contract allows that. */
#ifndef HARNESS_VERIFY_CHECK_HISTORY_H
#define HARNESS_VERIFY_CHECK_HISTORY_H

#include <spanlab/central.h>

enum { NO_SPAN = -1, FOREIGN_SPAN = -2 };

/* A call. Its times are from one clock that never gives a time twice. */
struct event {
    uint32_t start, end;
    uint32_t thread;
    bool is_push;
    uint32_t list;
    int32_t span; /* for a pop, also NO_SPAN or FOREIGN_SPAN */
};

/* One stay of a span in a list. Its pop returned after its push began. */
struct stay {
    struct event push, pop;
};

/* One list's part of a history in which no span is lost, doubled or invented. */
struct list_history {
    uint32_t times; /* all times are below this */
    enum sl_order order;
    struct stay *stays;
    size_t stay_count;
    struct event *misses; /* the pops that found nothing */
    size_t miss_count;
};

/* Returns NULL, or a wrong NULL or a wrong order, after narrating the calls that show it. */
typedef const char *list_judge(struct list_history list);
list_judge linearizability_fault;

/*
 * Returns NULL, or the fault after narrating the fewest calls that show it. It sorts the events,
 * which include last pops that found each list empty. With no judge, order and NULLs are waived.
 */
const char *history_fault(struct event *events, size_t count, uint32_t times, enum sl_order order,
                          list_judge *judge);

/* Two lines for each call, or one if nothing shown came in between. The reader may cut it up. */
extern char *narration;
/* Sets the narration. A call that stands alone is given as both halves of a stay. */
void history_narrate(const struct stay *stays, size_t count, uint32_t times);

#endif
