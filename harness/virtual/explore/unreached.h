/* The memory orders in a source file that no execution has reached. */
#ifndef HARNESS_VIRTUAL_EXPLORE_UNREACHED_H
#define HARNESS_VIRTUAL_EXPLORE_UNREACHED_H

#include <glib.h>

/*
 * Prints each statement that names an order above relaxed, and has none of the reached lines.
 * Returns how many. It reads the text alone, so it knows nothing of macros or of #if.
 */
size_t print_unreached(const char *path, GHashTable *reached_lines);

#endif
