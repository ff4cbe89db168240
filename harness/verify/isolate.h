/* Running a check in a process of its own, so that a crash or a hang is a finding like any other.
 */
#ifndef HARNESS_VERIFY_ISOLATE_H
#define HARNESS_VERIFY_ISOLATE_H

#include "core/base/compiler.h"

enum isolation {
    ISOLATE_PLAIN,
    ISOLATE_NARRATED, /* narrate() has effect */
    ISOLATE_QUIETLY,  /* one of many tries: no stderr, and little patience */
};

/* NULL if the check returned, and otherwise indented lines with the cause and any history. */
const char *isolate(void (*check)(const void *), const void *argument, enum isolation how);

/* The rest are for the check. The virtual machine has its own check_fail(). */

/* The first thread to call it ends the check, and the others wait. */
_Noreturn void check_fail(const char *format, ...) SL_PRINTF(1);
/* Adds to the history. One thread at a time. */
void narrate(const char *format, ...) SL_PRINTF(1);
void narrate_from_now_on(void);
/* Before an exec of this program, whose own isolate() then goes on with the same check. */
void isolate_across_exec(void);
/* A check that has not called this for some seconds has hung. */
void heartbeat(void);

#endif
