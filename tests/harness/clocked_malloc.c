/*
 * glibc's malloc, with a look at the clocks. It aborts if one steps back. Once its clock is 20 ms
 * behind the kernel's, it writes a byte to the descriptor in LAG_DESCRIPTOR.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void *__libc_malloc(size_t bytes); // NOLINT(bugprone-reserved-identifier): glibc's own name

static int64_t in_ns(struct timespec time)
{
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

void *malloc(size_t bytes)
{
    static int64_t last[2];
    static bool has_lagged;
    struct timespec kernel = {0};
    syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &kernel);
    for (int is_coarse = 0; is_coarse < 2; is_coarse++) {
        struct timespec time = {0};
        clock_gettime(is_coarse ? CLOCK_MONOTONIC_COARSE : CLOCK_MONOTONIC, &time);
        if (in_ns(time) < last[is_coarse])
            abort();
        last[is_coarse] = in_ns(time);
    }
    const char *descriptor = getenv("LAG_DESCRIPTOR");
    if (!has_lagged && in_ns(kernel) - last[0] > 20000000 && descriptor)
        has_lagged = write((int)strtol(descriptor, NULL, 10), "L", 1) == 1;
    return __libc_malloc(bytes);
}

void __libc_free(void *block); // NOLINT(bugprone-reserved-identifier): glibc's own name

void free(void *block)
{
    __libc_free(block);
}
