/*
 * The working directory in which results are made again, with their files where their command looks
 * for them. The paths may be a stranger's, so each is mapped to a place inside one folder.
 */
#ifndef HARNESS_MEASURE_WORKPLACE_H
#define HARNESS_MEASURE_WORKPLACE_H

#include "harness/results/results.h"

struct workplace {
    GPtrArray *files;  /* of struct wanted_file */
    GPtrArray *doubts; /* a sentence for each file that may not be the one that was measured */
    const char *old_directory; /* the working one, if a command names it */
    size_t depth; /* of the working directory, so that a path which leads upwards stays inside */
    bool moves_absolute; /* some such original is gone or changed, so the copies stand in */
};

struct wanted_file {
    const char *path;   /* as it was typed */
    const char *source; /* an absolute path, or NULL if it is nowhere */
    enum { FROM_RESULTS, LINKED_FROM_HERE, COPIED_FROM_HERE, EMPTY_FOLDER } origin;
};

/* Only reads. It exits if a path is bad, a copy is damaged, or a file that is named is missing. */
struct workplace workplace_survey(const struct results *results, const char *directory);
/* A word of the command, for a process in the working directory. `here` is a name for that. */
const char *workplace_word(const struct workplace *workplace, const char *word, const char *here);
/* Fills the folder, and returns the working directory in it. */
const char *workplace_build(const struct workplace *workplace, const char *folder);

#endif
