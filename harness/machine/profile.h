/* A machine's profile, and its file: costs, a topology and perhaps a matrix of latencies. */
#ifndef HARNESS_MACHINE_PROFILE_H
#define HARNESS_MACHINE_PROFILE_H

#include "harness/machine/costs.h"
#include "harness/machine/latencies.h"

#include <stdio.h>

#define DEFAULT_MACHINE "epyc-7763"

/* All that it points to is the pool's, or constant. */
struct machine_profile {
    double costs[COSTS];
    const char *sources[COSTS];
    const char *topology;        /* a synthetic topology of hwloc's, or its XML */
    struct latencies *latencies; /* optional */
    /* These two are read from a file. */
    const char *cpu;
    const char
        *costs_text; /* the costs as the file has them, with any notes: results keep a copy */
};

/* The value is brought within the limits of its cost. */
void cost_set(struct machine_profile *profile, enum cost cost, double value, const char *source);
/* Takes the default machine's, and says so in its source. */
void cost_borrow(struct machine_profile *profile, enum cost cost);

/* The machines that come with spanlab. NULL ends them. */
extern const char *const machine_names[];
/* Both read any version of the format, or exit with the cause. */
struct machine_profile profile_read(const char *path);
struct machine_profile profile_load(const char *name_or_path);

/* `machine` is a JSON object that describes the machine that was measured. */
void profile_write(const struct machine_profile *profile, const char *machine, FILE *stream);
/* What results record of a matrix, or of none. */
const char *name_latencies(const struct latencies *latencies);

#endif
