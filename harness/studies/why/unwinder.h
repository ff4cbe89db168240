/* From a sample's registers and stack to its frames, by the DWARF tables of the files that are
 * mapped. */
#ifndef HARNESS_STUDIES_WHY_UNWINDER_H
#define HARNESS_STUDIES_WHY_UNWINDER_H

#include "harness/studies/why/sampler.h"

#include <glib.h>

#define KERNEL_FILE "[kernel]"
#define UNKNOWN "[unknown]"

/* The texts are the pool's, so equal ones have one address. */
struct frame {
    uint64_t offset; /* in its file */
    const char *symbol, *file;
};

/* `nameless_program` is optional: a path to a program that was started after its file was removed.
 */
struct unwinder *unwinder_new(const char *nameless_program);
void unwinder_free(struct unwinder *unwinder);
/* For each record that is no sample, in the order of time: it follows mappings, forks and execs. */
void unwinder_follow(struct unwinder *unwinder, const struct record *record);
/* Appends each struct frame of a sample, from the leaf up. */
void unwind(struct unwinder *unwinder, const struct record *sample, GArray *frames);

#endif
