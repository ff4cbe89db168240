/* In what two allocators' configurations differ, and whether a cell exercised that. */
#ifndef HARNESS_REPORT_DIFFERENCES_H
#define HARNESS_REPORT_DIFFERENCES_H

#include <jansson.h>

/*
 * For two entries of a results tree's "allocators": a new object with [first, second] for each key
 * whose values differ. A key that one release did not have counts with its default.
 */
json_t *configuration_differences(const json_t *first, const json_t *second);

/* A new array: the section's stored notes, and those on parts that its cells hardly touched. */
json_t *section_notes(const json_t *section);

#endif
