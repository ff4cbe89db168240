/* A bar with the time left on a terminal, and plain lines in a pipe. */
#ifndef HARNESS_MEASURE_PROGRESS_H
#define HARNESS_MEASURE_PROGRESS_H

#include <stdint.h>

struct progress {
    uint64_t start_ns;
    double seconds_left;
};

/* A bar on a terminal, or else a line now and then. */
void progress_show(const struct progress *progress, const char *what);
void progress_end(void);

#endif
