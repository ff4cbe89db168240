/* A bar with the time left on a terminal, and plain lines in a pipe. */
#ifndef HARNESS_MEASURE_PROGRESS_H
#define HARNESS_MEASURE_PROGRESS_H

#include <stddef.h>

void progress_show(size_t done, size_t total, double seconds_left, const char *what);
void progress_end(void);

#endif
