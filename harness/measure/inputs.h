/* The files that runs depend on. If one changes, the measurement stops before it mixes two things.
 */
#ifndef HARNESS_MEASURE_INPUTS_H
#define HARNESS_MEASURE_INPUTS_H

#include <stdint.h>

const char *checksum_text(uint64_t hash);
/* Watches the file from now on, and returns its checksum. NULL if it cannot be read. */
const char *input_watch(const char *path);
/*
 * NULL, or an input that was written, replaced or removed since the last call. Unless it has the
 * same contents again, this says so and interrupts the command.
 */
const char *touched_input(void);

#endif
