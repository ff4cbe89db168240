/* Running a check in a process of its own, so that a crash or a hang is a finding like any other.
 */
#ifndef HARNESS_VERIFY_CHECK_ISOLATE_H
#define HARNESS_VERIFY_CHECK_ISOLATE_H

#include "core/base/compiler.h"

#include <stdbool.h>
#include <stdint.h>

struct finding {
    char cause[512];
    char history[16384]; /* a line for each call */
};

enum isolation {
    ISOLATE_PLAIN,
    ISOLATE_NARRATED, /* narrate() has effect */
    ISOLATE_QUIETLY,  /* one of many tries: no stderr, and little patience */
};

/* NULL if the body returned. The finding lasts until the next call. */
const struct finding *isolate(void (*body)(const void *), const void *argument, enum isolation how);

/* The rest are for the body. The virtual machine has its own of the first three. */

/* The first thread to call it ends the check, and the others wait. */
_Noreturn void check_fail(const char *format, ...) SL_PRINTF(1);
/* Adds to the history. One thread at a time. */
void narrate(const char *format, ...) SL_PRINTF(1);
void narrate_from_now_on(void);
/* A body that has not called this for some seconds has hung. */
void heartbeat(void);

#endif
