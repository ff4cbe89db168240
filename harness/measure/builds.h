/*
 * Compiling what a user brings as one file: a plug-in, a workload or a malloc. CC, CXX, CFLAGS and
 * CXXFLAGS count as for make. The compiler's messages go to stderr. A build lasts until the command
 * ends, and each is made once.
 */
#ifndef HARNESS_MEASURE_BUILDS_H
#define HARNESS_MEASURE_BUILDS_H

#include "harness/workloads/workload.h"

struct library_build {
    const char *path;  /* NULL if it does not compile. For virtual cores, an inherited descriptor */
    uint64_t checksum; /* of its code alone */
};

/* All of these exit if there is no such file, or it is in no language that they know. */

struct library_build build_malloc(const char *source, bool is_virtual);
/* The configuration, with each plug-in built for virtual cores. *checksum covers them. */
const char *virtual_configuration(const char *name, uint64_t *checksum);
/*
 * As workload_parse(), but a plug-in is built and loaded, and it exits on any fault. Returns the
 * library that a job needs, or NULL for a built-in workload. *checksum is then set too.
 */
const char *choose_workload(const char *text, bool is_virtual, struct workload_choice *choice,
                            uint64_t *checksum);
/* Removes one now, for a process that is about to be replaced. */
void remove_build(const char *output);

#endif
