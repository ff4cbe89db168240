/* A machine's profile: a file of costs, with its topology and perhaps its matrix of latencies. */
#ifndef HARNESS_MACHINE_PROFILE_H
#define HARNESS_MACHINE_PROFILE_H

#include "harness/machine/costs.h"

#include <jansson.h>

#define DEFAULT_MACHINE "epyc-7763"
#define COSTS_FORMAT "spanlab-costs"
enum { COSTS_VERSION = 3 };

extern const char *const cost_names[COSTS];
/* "ns", "count" or "bytes": the member of a cost that has its value. */
const char *cost_unit(enum cost cost);
/* `costs` is the member of a profile that has that name. */
double cost_value(const json_t *costs, enum cost cost);
void cost_set(json_t *costs, enum cost cost, double value, const char *source);
/* Takes the default machine's, and says so in its source. */
void cost_borrow(json_t *costs, enum cost cost);

/* The machines that come with spanlab. NULL past the last. */
const char *machine_name_at(size_t index);
/* Both give the newest version of the format, or exit with the cause. */
json_t *costs_load(const char *path);
json_t *profile_load(const char *name_or_path);
const char *profile_cpu(const json_t *profile);

#endif
