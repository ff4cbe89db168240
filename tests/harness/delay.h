/*
 * A delay for test_why.py to plant. It happens where DELAY_IN names the part, at every
 * DELAY_EVERY-th call. The process appends the total of its delays to DELAY_LOG, in nanoseconds.
 */
#ifndef TESTS_HARNESS_DELAY_H
#define TESTS_HARNESS_DELAY_H

#include "harness/common/basics.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DELAY_NS = 200000 };
enum delay_kind { SPIN, SLEEP, SYSTEM_CALLS };

static long delay_every, delay_calls, delayed_ns;
static const char *delay_part = "";

__attribute__((constructor)) static void begin_delays(int count, char **arguments, char **variables)
{
    (void)count, (void)arguments;
    /* The drop-in starts before the C library has its environment. */
    for (; *variables; variables++) {
        if (strncmp(*variables, "DELAY_IN=", 9) == 0)
            delay_part = *variables + 9;
        if (strncmp(*variables, "DELAY_EVERY=", 12) == 0)
            delay_every = strtol(*variables + 12, NULL, 10);
    }
}

__attribute__((destructor)) static void log_delays(void)
{
    FILE *log = delayed_ns > 0 && getenv("DELAY_LOG") ? fopen(getenv("DELAY_LOG"), "a") : NULL;
    if (log) {
        fprintf(log, "%ld\n", delayed_ns);
        fclose(log);
    }
}

__attribute__((always_inline)) static inline void delay(const char *part, enum delay_kind kind)
{
    if (!delay_every || *part != *delay_part || strcmp(part, delay_part) != 0 ||
        ++delay_calls % delay_every != 0)
        return;
    static char zeros[1 << 18];
    uint64_t start = now_ns();
    int source = kind == SYSTEM_CALLS ? open("/dev/zero", O_RDONLY) : -1;
    while (now_ns() - start < DELAY_NS) {
        if (kind == SLEEP)
            usleep(2 * DELAY_NS / 1000);
        if (kind == SYSTEM_CALLS && read(source, zeros, sizeof zeros) < 0)
            abort();
    }
    if (source >= 0)
        close(source);
    delayed_ns += (long)(now_ns() - start);
}

#endif
