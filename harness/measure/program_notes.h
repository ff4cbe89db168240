/* What spanlab-serving-check.so has noted of one run of a program. */
#ifndef HARNESS_MEASURE_PROGRAM_NOTES_H
#define HARNESS_MEASURE_PROGRAM_NOTES_H

#include "harness/measure/plan.h"

#include <time.h>

struct program_notes {
    struct map *written, *read, *inputs; /* sets of paths */
    struct map *variables;               /* a set of names */
    const char
        *unserved;     /* if the allocator has served no more than launchers: what it has missed */
    const char *rival; /* a clause, if another malloc has served a process */
    struct map *files; /* from notes_identity(): the real paths of those that count */
};

/* It cuts the text up. */
struct program_notes notes_read(struct plan *plan, const struct task *task, char *text);
/*
 * The program's identity: by name, the checksums of its files and variables. What the run has
 * written, or anyone else since it began, is no input. The files are watched from now on.
 */
struct map *notes_identity(const struct program_notes *notes, const struct task *task,
                           struct timespec began);

#endif
