/*
 * bare_release GIB: the control for pause.c, with no allocator. It makes the system calls that
 * release such a peak, 56 KiB of each 64, and times each in the thread's CPU time.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { STEP_BYTES = 65536, KEPT_BYTES = 8192, CALLS_BETWEEN_RESTS = 128, REST_US = 4000 };

static int64_t cpu_ns(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

int main(int count, char **arguments)
{
    size_t bytes = count == 2 ? strtoul(arguments[1], NULL, 10) << 30 : 0;
    char *peak = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (peak == MAP_FAILED) {
        fputs("usage: bare_release GIB\n", stderr);
        return 2;
    }
    madvise(peak, bytes, MADV_NOHUGEPAGE);
    for (size_t offset = 0; offset < bytes; offset += 4096)
        peak[offset] = 1;

    size_t calls = bytes / STEP_BYTES;
    size_t long_calls = 0;
    int64_t longest_ns = 0;
    int64_t total_ns = 0;
    for (size_t call = 0; call < calls; call++) {
        int64_t start_ns = cpu_ns();
        madvise(peak + call * STEP_BYTES + KEPT_BYTES, STEP_BYTES - KEPT_BYTES, MADV_DONTNEED);
        int64_t ns = cpu_ns() - start_ns;
        longest_ns = ns > longest_ns ? ns : longest_ns;
        long_calls += ns > 2000000;
        total_ns += ns;
        if (call % CALLS_BETWEEN_RESTS == 0)
            usleep(REST_US);
    }
    printf("madvise    longest %.2f ms; %zu of %zu calls over 2 ms; mean %.3f ms\n",
           (double)longest_ns / 1e6, long_calls, calls, (double)total_ns / (double)calls / 1e6);
    return 0;
}
