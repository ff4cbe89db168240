/* Running a check in a process of its own, so that a crash or a hang is a finding like any other.
 */
#ifndef HARNESS_VERIFY_CHECK_ISOLATE_H
#define HARNESS_VERIFY_CHECK_ISOLATE_H

#include "core/base/compiler.h"

enum isolation {
    ISOLATE_PLAIN,
    ISOLATE_NARRATED, /* narrate() has effect */
    ISOLATE_QUIETLY,  /* one of many tries: no stderr, and little patience */
};

struct check;
/* NULL if the check returned, and otherwise indented lines with the cause and any history. */
const char *isolate(const struct check *check, enum isolation how);

/* The rest are for the check. The virtual machine has its own check_fail(). */

/* The first thread to call it ends the check, and the others wait. */
_Noreturn void check_fail(const char *format, ...) SL_PRINTF(1);
/* Adds to the history. One thread at a time. */
void narrate(const char *format, ...) SL_PRINTF(1);
void narrate_from_now_on(void);
/* A check that has not called this for some seconds has hung. */
void heartbeat(void);

#endif
