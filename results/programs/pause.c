/*
 * pause GIB BYTES KEPT: the longest small call during and after a peak of so many GiB, in objects
 * of so many bytes, of which every KEPTth survives. Times are the thread's CPU time.
 *
 * pause GIB: the control, with no allocator. It makes the system calls that release such a peak.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

struct timer {
    int64_t last_ns;
    int64_t longest_ns;
    int64_t total_ns;
    uint64_t calls;
    uint64_t long_calls;
};

static int64_t clock_ns(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

static void lap(struct timer *timer, uint64_t calls)
{
    int64_t now = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    int64_t ns = calls > 0 ? now - timer->last_ns : 0;
    timer->longest_ns = ns > timer->longest_ns ? ns : timer->longest_ns;
    timer->total_ns += ns;
    timer->long_calls += ns > 2000000;
    timer->calls += calls;
    timer->last_ns = now;
}

static void report(const char *phase, const struct timer *timer)
{
    char text[100] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    if (!file || !fgets(text, sizeof text, file) || fclose(file) != 0)
        exit(1);
    char *rest = NULL;
    (void)strtol(text, &rest, 10);
    printf(
        "%-10s longest %.2f ms; %ju of %ju calls over 2 ms; mean %.3f ms; then %ld MiB resident\n",
        phase, (double)timer->longest_ns / 1e6, (uintmax_t)timer->long_calls,
        (uintmax_t)timer->calls, (double)timer->total_ns / (double)timer->calls / 1e6,
        strtol(rest, NULL, 10) * sysconf(_SC_PAGESIZE) >> 20);
}

static int release_bare(size_t bytes)
{
    enum { STEP_BYTES = 65536, KEPT_BYTES = 8192, CALLS_BETWEEN_RESTS = 128, REST_US = 4000 };
    char *peak = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (peak == MAP_FAILED) {
        perror("pause: cannot map the peak");
        return 2;
    }
    madvise(peak, bytes, MADV_NOHUGEPAGE);
    for (size_t offset = 0; offset < bytes; offset += 4096)
        peak[offset] = 1;
    struct timer releases = {0};
    for (size_t call = 0; call < bytes / STEP_BYTES; call++) {
        lap(&releases, 0);
        madvise(peak + call * STEP_BYTES + KEPT_BYTES, STEP_BYTES - KEPT_BYTES, MADV_DONTNEED);
        lap(&releases, 1);
        if (call % CALLS_BETWEEN_RESTS == 0)
            usleep(REST_US);
    }
    report("madvise", &releases);
    return 0;
}

int main(int count, char **arguments)
{
    if (count == 2)
        return release_bare(strtoul(arguments[1], NULL, 10) << 30);
    size_t bytes = count == 4 ? strtoul(arguments[2], NULL, 10) : 0;
    size_t kept = count == 4 ? strtoul(arguments[3], NULL, 10) : 0;
    if (bytes == 0 || kept == 0) {
        fputs("usage: pause GIB [BYTES KEPT]\n", stderr);
        return 2;
    }
    size_t objects = (strtoul(arguments[1], NULL, 10) << 30) / bytes;
    char **table = calloc(objects, sizeof *table);
    for (size_t index = 0; index < objects; index++) {
        if (!table || !(table[index] = malloc(bytes)))
            exit(1);
        *table[index] = 1;
    }

    /* The clock is a system call, so it times 16 frees at once. That can only overstate one. */
    struct timer frees = {0};
    lap(&frees, 0);
    for (size_t index = 0; index < objects; index++) {
        free(index % kept ? table[index] : NULL);
        if (index % 16 == 15)
            lap(&frees, 16);
    }
    report("frees", &frees);

    /* Rare callers do the longest slices, and busy ones the most. */
    for (useconds_t gap_us = 50000; gap_us >= 200; gap_us /= 250) {
        struct timer light = {0};
        for (int64_t end = clock_ns(CLOCK_MONOTONIC) + 5000000000;
             clock_ns(CLOCK_MONOTONIC) < end;) {
            usleep(gap_us);
            lap(&light, 0);
            void *volatile block = malloc(16);
            lap(&light, 1);
            free(block);
            lap(&light, 1);
        }
        report(gap_us > 200 ? "rare use" : "light use", &light);
    }

    /* The control: a guest's CPU time includes the host's pauses that the kernel is not told of. */
    struct timer empty = {0};
    lap(&empty, 0);
    for (int64_t end = clock_ns(CLOCK_MONOTONIC) + 3000000000; clock_ns(CLOCK_MONOTONIC) < end;)
        lap(&empty, 1);
    report("no call", &empty);
    free((void *)table);
    return 0;
}
