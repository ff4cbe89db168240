/*
 * When two results have measured the same thing. That rests on the contents of files, and never on
 * their paths. `bench` writes the terms down, and --resume, `report` and `compare` ask here.
 */
#ifndef HARNESS_MEASURE_IDENTITY_H
#define HARNESS_MEASURE_IDENTITY_H

#include "harness/results/results.h"

/* Before the name of a file that a program has opened by itself. It may skip one that it has
 * cached, so such a file counts only if both sides have it. */
#define OPENED_PREFIX "opened:"

/* `compare` exists to see what another build of an allocator, or of spanlab, has changed. */
enum builds { SAME_BUILDS, ANY_BUILDS };

/*
 * Each gives the first difference as a clause, such as `"pin" differs: ...`, or NULL. What only one
 * side has recorded is no difference, unless it is a variable.
 */

/* The machine, its CPUs and the method. */
const char *conditions_difference(const struct results *first, const struct results *second,
                                  enum builds builds);
const char *allocator_difference(const struct results *first, const struct results *second,
                                 const char *name, enum builds builds);
/* Of a program or a recording. */
const char *workload_difference(const struct results *first, const struct results *second,
                                const char *workload);
/* All three, for everything that both have. */
const char *results_difference(const struct results *first, const struct results *second);
/* Two maps of checksums by name. */
const char *terms_difference(const struct map *first, const struct map *second);

/* Without its label, and with no path of a library, a plug-in or a class table. */
const char *pathless_allocator(const char *name);
/*
 * Where the known results have another name for an allocator or a workload, gives it that one. With
 * ANY_BUILDS a label= is enough. Returns the old names by the new ones.
 */
struct map *adopt_names(struct results *results, const struct results *known, enum builds builds);

#endif
