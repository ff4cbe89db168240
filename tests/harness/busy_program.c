/*
 * busy_program cpu|wall MS [DESCRIPTOR]: allocates for that long by that clock. Ten times in each
 * millisecond it writes its process id to the descriptor. It fails if its clock is not the
 * kernel's.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int64_t read_ns(clockid_t clock)
{
    struct timespec kernel = {0};
    struct timespec time = {0};
    syscall(SYS_clock_gettime, clock, &kernel);
    clock_gettime(clock, &time);
    int64_t ns = time.tv_sec * 1000000000 + time.tv_nsec;
    if (ns < kernel.tv_sec * 1000000000 + kernel.tv_nsec)
        exit(3);
    return ns;
}

int main(int count, char **arguments)
{
    clockid_t clock = strcmp(arguments[1], "cpu") == 0 ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC;
    int64_t end = read_ns(clock) + strtol(arguments[2], NULL, 10) * 1000000;
    int32_t self = getpid();
    for (int64_t next = 0; read_ns(clock) < end;) {
        void *volatile block = malloc(8);
        free(block);
        if (count > 3 && read_ns(CLOCK_MONOTONIC) >= next) {
            next = read_ns(CLOCK_MONOTONIC) + 100000;
            if (write((int)strtol(arguments[3], NULL, 10), &self, sizeof self) != sizeof self)
                return 4;
        }
    }
    return 0;
}
