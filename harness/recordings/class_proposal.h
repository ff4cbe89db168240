/* A table of size classes that suits the sizes of recorded programs. */
#ifndef HARNESS_RECORDINGS_CLASS_PROPOSAL_H
#define HARNESS_RECORDINGS_CLASS_PROPOSAL_H

#include <spanlab/classes.h>

/* Live objects by size in words of 8 bytes: halfway between their mean and their count at the peak.
 */
struct size_census {
    double objects[SL_MOST_CLASS_BYTES / 8 + 1];
    double asked_bytes;
};

/* Exits if the recording is bad. */
void census_add(struct size_census *census, const char *path);

/* Each doubling of the size gets a class, so that the table also serves other programs. */
enum { FEWEST_CLASSES = 12 };

/* The table of at most so many classes that loses least. Only its object sizes are filled in. */
struct sl_class_table propose_classes(const struct size_census *census, uint32_t most_classes);
/* The bytes by which the table rounds the census's objects up. */
double rounding_of(const struct size_census *census, const struct sl_class_table *table);

#endif
