/*
 * The engine of `explore`. A step is an atomic access, a wait or a wake-up. By default a thread
 * runs until it waits or ends, and then the next in turn does. A schedule lists the departures from
 * that, and under the C11 model also those from sequential consistency.
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_SCHEDULER_H
#define HARNESS_VIRTUAL_EXPLORE_SCHEDULER_H

#include "harness/virtual/c11/view.h"
#include "harness/virtual/explore/scenario.h"

#include <glib.h>

enum { MOST_DEPARTURES = 4096, SHOWN_SLICES = 24, MOST_STEPS = 200000, NOBODY = -1 };

struct departure {
    uint32_t step;
    uint32_t thread; /* or the model's option */
    bool is_weak;
};

struct choice {
    uint32_t step;
    uint32_t runnable; /* a bit for each thread */
    uint32_t usual;
    bool preempts; /* any other choice would stop a thread that could go on */
    /* Among threads that touch an address and write it, so that the order may matter. */
    bool matters;
    bool is_before_access; /* and not before a call, or at a wait */
    /* The choice is among the memory model's options and not among threads. It preempts and
     * matters. */
    bool is_weak;
    /* The bit of a thread at a wait, which is among the runnable since the wait may run out. */
    uint32_t persisting;
    bool is_in_vain; /* that has been tried, and it does not; so only a preemption in it tells */
};

typedef uint32_t chooser(const struct choice *choice);
/* Told of each word of an atomic access as it is made, and then of NULL after each step. */
typedef void observer(const void *address, bool writes);

struct run {
    /* Given. */
    bool is_c11;
    bool explains;         /* it prints what each thread does between two switches */
    int32_t frozen_thread; /* it stops before this step, from 0, until the others have ended */
    uint32_t frozen_step;
    bool unmaintained; /* only the frozen thread makes its `m` calls */

    /* Found. */
    uint32_t steps;
    uint32_t choices; /* that mattered, and had several threads to choose from */
    bool froze, thawed, stuck;
    bool has_waited_in_vain; /* by choice, so that the rest is that of another schedule */
    struct place frozen_at;
    struct departure departures[MOST_DEPARTURES];
    size_t departure_count;
    size_t slice_count;
    struct place waits[MOST_RUNNERS]; /* each thread's last */
};

/* Sets the scenario up. False, with machine.failure, if even that fails. */
bool scheduler_prepare(const struct scenario *scenario, const struct sl_config *config);
/* After a run that got stuck: where an unfinished thread waits, or else where it stands. */
struct place scheduler_stuck_at(const struct run *stuck, uint32_t thread);
/* One schedule, from the state after the set-up. False, with machine.failure, on a fault. */
bool scheduler_run(struct run *run, chooser *strategy, observer *optional_observer);

/* What `explore` knows of memory: how to undo a schedule, what is shared, and what is reclaimed. */
/* Before a set-up, and after it: from then on, memory_restore() brings back this state. */
void memory_forget(void);
void memory_keep(void);
void memory_restore(void);

/* Before a change that no access announces. */
void memory_will_change(const void *address, size_t bytes);
enum { MEMORY_PAGE_BYTES = 4096 };
/* Those in the range that the set-up or this schedule has touched, some of them twice. */
GPtrArray *memory_used_pages(const char *start, size_t bytes);
/* Before each access. It fails the run on a use after reclamation. */
void memory_access(const void *address, size_t bytes, bool writing);
/*
 * Notes an atomic access, and says whether in any schedule so far two threads have met at this
 * address, one of them writing.
 */
bool memory_is_shared(const void *address, uint32_t thread, bool writing);

#endif
