/* `reproduce DIR`: the commands of a results folder, run again with the user's consent. */
#ifndef HARNESS_CLI_RERUN_H
#define HARNESS_CLI_RERUN_H

#include "harness/common/map.h"

struct rerun {
    const char *source;    /* the folder, or its results.json */
    const char *directory; /* NULL for a new one */
    struct map *options;   /* the user's own: by an option's name, a list of its words */
    bool has_consent, resume, overwrite;
};

/* Returns the exit status. */
int rerun_folder(struct rerun rerun);

#endif
