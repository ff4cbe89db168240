/* In what two allocators' configurations differ, and whether a cell exercised that. */
#ifndef HARNESS_REPORT_DIFFERENCES_H
#define HARNESS_REPORT_DIFFERENCES_H

#include "harness/report/sections.h"

/*
 * "KEY was A and is B" for each key whose values differ, or "". A key that one release did not have
 * counts with its default.
 */
const char *configuration_changes(const struct description *old, const struct description *new);

/* The section's stored notes, and those on parts that its cells hardly touched. */
GPtrArray *section_notes(const struct section *section);

#endif
