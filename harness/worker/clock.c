/*
 * spanlab-clock.so is preloaded in a process that takes turns. For the allocator it stops the
 * clocks while the process waits. Otherwise scavengers and decay would see time pass several times
 * as fast. Other callers get the real time, since they may give it back to the kernel as a
 * deadline. It also moves the allocator's clocks on, for a workload that simulates time.
 */
#include "harness/worker/job.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define BILLION 1000000000

/* The drop-in calls the wrappers of an object with this name. See malloc/system_calls.c. */
SL_API const bool spanlab_watches_malloc = true;

/* The constructor writes these, before there is a second thread. */
static int (*real_clock)(clockid_t, struct timespec *);
static const struct job *job;      /* only its first members are mapped */
static uint64_t stopped_before_ns; /* this process began */
static uintptr_t allocator_start, allocator_bytes;

static int find_allocator(struct dl_phdr_info *object, size_t bytes, void *function)
{
    (void)bytes;
    for (size_t index = 0; index < object->dlpi_phnum; index++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[index];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && (uintptr_t)function - start < segment->p_memsz) {
            allocator_start = start;
            allocator_bytes = segment->p_memsz;
        }
    }
    return 0;
}

__attribute__((constructor)) static void start(void)
{
    real_clock = AS_FUNCTION(__typeof__(real_clock), dlsym(RTLD_NEXT, "clock_gettime"));
    const char *path = secure_getenv(JOB_VARIABLE);
    int descriptor = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (descriptor < 0)
        return;
    job = mmap(NULL, offsetof(struct job, descriptor), PROT_READ, MAP_SHARED, descriptor, 0);
    close(descriptor);
    if (job == MAP_FAILED)
        return;
    stopped_before_ns = sl_load(&job->stopped_ns, relaxed);
    dl_iterate_phdr(find_allocator, dlsym(RTLD_NEXT, "malloc"));
}

/* A coarse clock lags by up to a tick, so after a wait it could seem to step back. */
static uint64_t never_back(clockid_t clock, uint64_t ns)
{
    static _Atomic uint64_t latest[2]; /* relaxed: they guard nothing */
    _Atomic uint64_t *own = &latest[clock == CLOCK_REALTIME_COARSE];
    uint64_t seen = sl_load(own, relaxed);
    while (ns > seen && !sl_cas(own, &seen, ns, relaxed, relaxed))
        continue;
    return ns > seen ? ns : seen;
}

SL_API int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (!real_clock)
        return (int)syscall(SYS_clock_gettime, (long)clock, time);
    if ((uintptr_t)__builtin_return_address(0) - allocator_start >= allocator_bytes || clock < 0 ||
        clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID)
        return real_clock(clock, time);
    uint64_t waited_ns = 0;
    do {
        waited_ns = sl_load(&job->stopped_ns, relaxed);
        if (real_clock(clock, time) != 0)
            return -1;
    } while (sl_load(&job->stopped_ns, relaxed) != waited_ns);
    uint64_t ns = (uint64_t)(time->tv_sec * BILLION + time->tv_nsec) -
                  (waited_ns - stopped_before_ns) + sl_load(&job->skipped_ns, relaxed);
    if (clock == CLOCK_MONOTONIC_COARSE || clock == CLOCK_REALTIME_COARSE)
        ns = never_back(clock, ns);
    *time = (struct timespec){(time_t)(ns / BILLION), (long)(ns % BILLION)};
    return 0;
}
