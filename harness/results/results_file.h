/*
 * results.json, which docs/results.md describes. While a `bench` goes on, each run is appended to a
 * journal beside that file, so that saving a run does not cost more as the results grow.
 */
#ifndef HARNESS_RESULTS_RESULTS_FILE_H
#define HARNESS_RESULTS_RESULTS_FILE_H

#include "harness/results/results.h"

#define RESULTS_NAME "results.json"
#define JOURNAL_ENDING ".journal"
/* Results that are to replace others have this after their name, until they are finished. */
#define PENDING_ENDING ".new"

/*
 * With the runs of its journal. `path` is the file, or a directory for its newest results that have
 * runs. Exits if they are not valid.
 */
struct results *results_load(const char *path);

/* What replacing a file would lose. One that cannot be read counts as having runs. */
struct results_glance {
    bool has_runs, has_sweeps;
};
struct results_glance results_glance(const char *path);

/* Replaces the file by one with all runs, and removes its journal. */
void results_save(struct results *results, const char *path);
/* With its journal. */
void results_remove(const char *path);
/* Adds runs to their cells, and to the journal of the file that results_save() wrote. */
void results_add_runs(struct results *results, const char *path, const struct run *runs,
                      size_t count);

/* For the costs file, which describes its machine as results do. The caller frees it. */
char *machine_to_json(const struct machine *machine);

#endif
