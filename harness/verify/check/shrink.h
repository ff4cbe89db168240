/* Cutting a failing history down, by delta debugging (Zeller and Hildebrandt, 2002). */
#ifndef HARNESS_VERIFY_CHECK_SHRINK_H
#define HARNESS_VERIFY_CHECK_SHRINK_H

#include <stdbool.h>
#include <stddef.h>

typedef bool still_fails(void *items, size_t count, void *context);

/* Removes items, in place, until no single one can go or some seconds are over. Returns the count.
 */
size_t shrink(void *items, size_t count, size_t item_bytes, still_fails *fails, void *context);

#endif
