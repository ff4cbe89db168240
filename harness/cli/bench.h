/* The course of a `bench`, for the commands that are built on it. */
#ifndef HARNESS_CLI_BENCH_H
#define HARNESS_CLI_BENCH_H

#include "harness/cli/request.h"

struct bench_steps {
    uint32_t latency_runs; /* the default */
    /* Optional. Sees the request before it gets its defaults, and exits if it is bad. */
    void (*check)(const struct command *command, struct request *request);
    /* Optional. Gets the results once their report is written. False is a failure. */
    bool (*conclude)(struct plan *plan, const json_t *sections);
};

/* If arguments[0] is "simulate", it simulates. Returns the exit status. */
int run_bench_with(const struct command *command, int count, char **arguments,
                   const struct bench_steps *steps);

#endif
