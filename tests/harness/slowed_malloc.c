/* glibc's malloc, which makes its thread take PERCENT more CPU time, whatever the thread does. */
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

void *__libc_malloc(size_t bytes); // NOLINT(bugprone-reserved-identifier): glibc's own name
void __libc_free(void *block);     // NOLINT(bugprone-reserved-identifier): glibc's own name

enum { CALLS_FOR_EACH_DELAY = 4096 };

static __thread __attribute__((tls_model("initial-exec"))) int64_t calls, wasted_ns;
static volatile int64_t percent = PERCENT; /* so that both builds have the same code */

static int64_t ns_by(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

void *malloc(size_t bytes)
{
    if (++calls % CALLS_FOR_EACH_DELAY == 0) {
        int64_t start = ns_by(CLOCK_THREAD_CPUTIME_ID);
        /* System calls would also slow what follows them, so it spins on a clock that makes none.
         */
        int64_t end = ns_by(CLOCK_MONOTONIC) + percent * (start - wasted_ns) / 100 - wasted_ns;
        while (ns_by(CLOCK_MONOTONIC) < end)
            continue;
        wasted_ns += ns_by(CLOCK_THREAD_CPUTIME_ID) - start;
    }
    return __libc_malloc(bytes);
}

void free(void *block)
{
    __libc_free(block);
}
