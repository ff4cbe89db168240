/* glibc's malloc, which makes its thread take PERCENT more CPU time, whatever the thread does. */
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

void *__libc_malloc(size_t bytes); // NOLINT(bugprone-reserved-identifier): glibc's own name
void __libc_free(void *block);     // NOLINT(bugprone-reserved-identifier): glibc's own name

enum { CALLS_FOR_EACH_DELAY = 4096 };

static __thread __attribute__((tls_model("initial-exec"))) int64_t calls, wasted_ns;
static volatile int64_t percent = PERCENT; /* so that both builds have the same code */

static int64_t cpu_ns(void)
{
    struct timespec time = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

void *malloc(size_t bytes)
{
    if (++calls % CALLS_FOR_EACH_DELAY == 0) {
        int64_t start = cpu_ns();
        int64_t now = start;
        while (100 * (wasted_ns + now - start) < percent * (start - wasted_ns))
            now = cpu_ns();
        wasted_ns += now - start;
    }
    return __libc_malloc(bytes);
}

void free(void *block)
{
    __libc_free(block);
}
