/* A report is a list of sections. Each pools the results that may be read as one. */
#ifndef HARNESS_REPORT_SECTIONS_H
#define HARNESS_REPORT_SECTIONS_H

#include "harness/results/results.h"

struct section {
    struct results *results; /* the first, with the cells of all */
    GPtrArray *sources;      /* all the results */
    const char *machine;     /* machine_line() */
    const char *difference;  /* why it is apart from the first section; NULL for that one */
    struct map *seeds;       /* by seed and cell, the count of simulated runs */
    const char *missing_shards;
    struct map *given_labels; /* the user's, by the name of an allocator or a series */
    struct map *metrics;      /* the set that the user chose, or NULL */
    struct map *baselines;    /* the same for the names of allocators */

    /* From section_arrange(). */
    struct map *groups; /* lists of cells: by threads, then by workload, and then by allocator */
    GPtrArray *rivals;  /* lists of cells, in that order */
    struct map *allocators; /* lists of cells */
    struct map *series;     /* a set */
    const char *shortfall;  /* as cell_shortfall(), of all cells and shards */
    bool has_failures;
};

/* Each of the results joins the first section that has measured the same things. */
GPtrArray *make_sections(const GPtrArray *results);
/* Tells each cell how many runs it should have. make_sections() does that too. */
void note_planned_runs(struct results *results);
/* Notes in the first section, and on stderr, the shards of a sweep that are not there. */
void note_missing_shards(const GPtrArray *sections);
/* Names, groups and orders the cells. It is called again when they or the labels change. */
void section_arrange(struct section *section);

/* A line that tells the hardware, real or simulated, from other. */
const char *machine_line(const struct results *results);
/* That line, and what the section lacks. */
const char *section_subtitle(const struct section *section);
/* "unfinished: 5 of 100 runs", or NULL if they are all there. */
const char *cell_shortfall(const struct cell *cell);

#endif
