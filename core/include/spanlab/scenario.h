/*
 * A plug-in's own scenarios for `spanlab explore`, which names them plugin/NAME. Beside
 * SL_PLUGIN(), which may then be empty, it has
 *
 *     SL_SCENARIOS({"drain", .scripts = {"uu", "oom", "o"}, .listed = 1},
 *                  {"flag", .threads = {write_both, read_both}, .judge = judge});
 */
#ifndef SPANLAB_SCENARIO_H
#define SPANLAB_SCENARIO_H

#include <spanlab/variant.h>

#define SL_SCENARIO_THREADS 4
#define SL_SCENARIO_CALLS 8

struct sl_scenario {
    const char *name;

    /*
     * Either a script for each thread, of up to SL_SCENARIO_CALLS calls on the selected central:
     * `u` pushes, `o` pops and `m` maintains. Beforehand, `passed` spans (up to 100,000) go through
     * the list, and then `listed` (up to 8) stay in it. The central is held to its contract.
     */
    const char *scripts[SL_SCENARIO_THREADS];
    uint32_t passed;
    uint32_t listed;

    /*
     * Or a function for each thread. The other two are optional, and run alone: `set_up` once
     * before all executions, each of which starts from the memory that it left, and `judge` after
     * each. `env` has the parameters of the selected central.
     */
    void (*threads[SL_SCENARIO_THREADS])(void);
    void (*set_up)(const struct sl_variant_env *env);
    void (*judge)(void);
};

#define SL_SCENARIOS(...) SL_API const struct sl_scenario sl_scenarios[] = {__VA_ARGS__, {0}}

#if SL_VIRTUAL
/* Ends the execution as a failure, with this cause. */
SL_API _Noreturn void sl_scenario_fail(const char *cause);
/* For a judge: `explore` lists the distinct outcomes. It shows 64 of up to 63 bytes. */
SL_API void sl_scenario_outcome(const char *outcome);
#else
#define sl_scenario_fail(cause) ((void)(cause), __builtin_trap())
#define sl_scenario_outcome(outcome) ((void)(outcome))
#endif

#endif
