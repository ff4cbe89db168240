/* A scenario. Each part runs on a fiber, and reports a fault through machine_fail(). */
#ifndef HARNESS_VIRTUAL_EXPLORE_SCENARIO_H
#define HARNESS_VIRTUAL_EXPLORE_SCENARIO_H

#include "core/base/config.h"
#include "core/gc/state/config.h"
#include "harness/virtual/machine/machine.h"

enum { MOST_ACTORS = 4 };

/* The collector's part of the configuration. It is set before any scenario is. */
extern struct sl_gc_config scenario_gc_config;

struct scenario {
    const char *name;
    uint32_t weight; /* its share of the schedules; dear ones get fewer */
    /* A letter for each call of each thread. */
    const char *scripts[MOST_ACTORS];
    uint32_t settings[2];

    /* Runs once. What the rest write through hooked code is undone after each schedule. */
    void (*set_up)(const struct scenario *scenario, const struct sl_config *config);
    /* Optional: resets the state that is not hooked. */
    void (*begin)(void);
    void (*act)(uint32_t actor, char call);
    /* Optional: runs alone, after the threads have ended. */
    void (*judge)(void);
    /* Optional: false leaves the scenario out. */
    bool (*applies)(const struct sl_config *config);
    const struct sl_scenario *source; /* of a plug-in's */
    const char *prelude;              /* of a malloc's: the calls of the set-up */
};

/* Each is ended by one with no name. */
extern const struct scenario lock_scenarios[], central_scenarios[], unlink_scenarios[],
    page_scenarios[], heap_scenarios[], collector_scenarios[], malloc_scenarios[];

/* Called once. Those of the plug-ins, ended alike. It exits on a bad one. */
const struct scenario *plugin_scenarios(const struct sl_config *config);
/* Prints the outcomes that the plug-ins' judges have named since the last call. */
void print_outcomes(void);

#endif
