/*
 * A fake kernel. A program that links fake_os.c defines mmap, munmap, mprotect, madvise,
 * getpagesize and clock_gettime itself, so the allocator's calls come here, from the static library
 * and from the shared one alike. With -Wl,--wrap=syscall, so does the static library's mbind.
 *
 * A last argument of --pages=16k or --pages=64k sets the page size, from the very start. With
 * --always, each mapping starts out as if transparent huge pages were set to `always`. With
 * --cpus=256, the process has that many CPUs, and each new thread runs on the next of them.
 */
#ifndef TESTS_SUPPORT_FAKE_OS_H
#define TESTS_SUPPORT_FAKE_OS_H

#include <stdatomic.h>
#include <stdbool.h>

enum fake_call { FAKE_MMAP, FAKE_MUNMAP, FAKE_MPROTECT, FAKE_MADVISE, FAKE_MBIND, FAKE_CALLS };
enum { FAKE_EVERY_CALL = -1 };

struct fake_os {
    _Atomic long calls[FAKE_CALLS];
    /* The number of the call that fails, from 1; or 0; or FAKE_EVERY_CALL. */
    _Atomic long failing[FAKE_CALLS];
    /* From this call on, or 0 for never, mmap fails. */
    _Atomic long failing_from_mmap;
    /* From this call on, or 0 for never, madvise reports success and does nothing. */
    _Atomic long ignored;
    /* Calls whose address or length was not a multiple of the page size. */
    _Atomic long misaligned;
    _Atomic long lazy_releases;
    _Atomic long made_huge; /* mappings, with --always */
    /* CLOCK_MONOTONIC stands still, so a release takes no longer than the allocator's estimate. */
    _Atomic bool releases_in_no_time;
    /* Optional. Called at the start of each madvise that releases memory. */
    void (*_Atomic on_madvise)(void);
};

extern struct fake_os fake_os;
/* What sched_getcpu() tells this thread, unless it is 0. */
extern _Thread_local int fake_cpu;

void fake_os_reset(void);

#endif
