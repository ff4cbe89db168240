/* The results of one `bench` or `simulate`. results_file.h reads and writes them. */
#ifndef HARNESS_RESULTS_RESULTS_H
#define HARNESS_RESULTS_RESULTS_H

#include "harness/results/cell.h"
#include "harness/results/provenance.h"
#include "harness/results/recording_summary.h"

enum { MOST_CELLS = 20000 };

struct results {
    const char *id, *date;
    struct build build;
    struct machine machine;
    struct method method;
    GPtrArray *arguments;   /* the command line */
    struct map *sweeps;     /* by key, the set of its values */
    struct map *allocators; /* by name, a struct description */
    struct map *recordings; /* by workload, a struct recording_summary */
    struct map *inputs;     /* by workload, the checksums of a program or a recording, by name */
    struct map *files;      /* by the path that was typed, the checksum of a file of the user's */
    struct map *flags;      /* CFLAGS and CXXFLAGS, by name */
    struct map *notes;      /* a set of remarks for the reader */
    size_t saved_notes;     /* how many of those are on disk */
    uint64_t saved_runs, journal_runs; /* in the file, and in its journal */
    GPtrArray *cells;
    GHashTable *cell_index;
    bool has_rounds; /* from results_number_rounds() */
    bool is_split;   /* from results_split_placements() */
};

/* Empty, and in the pool. */
struct results *results_new(void);
/* Takes the cell itself, and gives one that has no samples its empty lists. */
struct cell *results_add_cell(struct results *results, struct cell *cell);
void results_set_cells(struct results *results, const GPtrArray *cells);
/* NULL if there is no such cell. */
struct cell *results_find(const struct results *results, const char *workload,
                          const char *allocator, uint32_t threads);
/* The same for the workload, allocator and threads of a cell of other results. */
struct cell *results_twin(const struct results *results, const struct cell *cell);
/* The cell of another allocator that is a rival of this one, or NULL. */
struct cell *results_rival(const struct results *results, const struct cell *cell,
                           const char *allocator);
/* Lists of the cells that are rivals, in the order of the results. */
GPtrArray *results_rivals(const struct results *results);
/* Gives the runs their rounds, if they have any. Results that are numbered later get later ones. */
void results_number_rounds(struct results *results);
/* An allocator that the results do not describe gets an empty description. */
const struct description *results_description(const struct results *results, const char *name);
bool is_simulated(const struct results *results);
uint64_t count_all_runs(const struct results *results);
bool has_failed_cells(const struct results *results);

#endif
