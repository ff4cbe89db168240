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
    const char *name; /* unique, with no comma, colon or space */

    /*
     * Either a script for each thread, of up to SL_SCENARIO_CALLS calls on the selected central:
     * `u` pushes, `o` pops and `m` maintains. Beforehand, `passed` spans (up to 100,000) go through
     * the list, and then `listed` (up to 8) stay in it. The central is held to its contract.
     */
    const char *scripts[SL_SCENARIO_THREADS];
    uint32_t passed;
    uint32_t listed;

    /*
     * Or a function for each thread. `set_up` and `judge` are optional, and run alone: the first
     * once before all executions, and the second after each. Every execution starts from the memory
     * that `set_up` left, but for what the C library wrote to globals, memcpy(), memmove() and
     * memset() aside. `env` has the parameters of the selected central.
     */
    void (*threads[SL_SCENARIO_THREADS])(void);
    void (*set_up)(const struct sl_variant_env *env);
    void (*judge)(void);
};

#define SL_SCENARIOS(...) SL_API const struct sl_scenario sl_scenarios[] = {__VA_ARGS__, {0}}

#if SL_VIRTUAL
/* Ends the execution as a failure, with this cause. */
SL_API _Noreturn void sl_scenario_fail(const char *cause);
/* For a judge: `explore` lists up to 64 distinct outcomes, each cut to 63 bytes. */
SL_API void sl_scenario_outcome(const char *outcome);
#else
#define sl_scenario_fail(cause) ((void)(cause), __builtin_trap())
#define sl_scenario_outcome(outcome) ((void)(outcome))
#endif

#endif
