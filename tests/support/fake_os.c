#include "tests/support/fake_os.h"

#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <stdint.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

extern void *__libc_stack_end; // NOLINT(bugprone-reserved-identifier): exported by the loader

enum { MANY_CPUS = 256 };

struct fake_os fake_os;
_Thread_local int fake_cpu;

/* The drop-in calls the wrappers of an object with this name. See malloc/system_calls.c. */
const bool spanlab_watches_malloc = true;

void fake_os_reset(void)
{
    for (int call = 0; call < FAKE_CALLS; call++)
        fake_os.calls[call] = fake_os.failing[call] = 0;
    fake_os.ignored = fake_os.failing_from_mmap = 0;
    fake_os.on_madvise = NULL;
}

/* The allocator starts before main(), so the arguments are read where the kernel put them. */
static bool has_option(const char *option)
{
    char **argument = (char **)__libc_stack_end + 1;
    while (argument[1])
        argument++;
    return strcmp(*argument, option) == 0;
}

int getpagesize(void)
{
    if (has_option("--pages=16k"))
        return 16384;
    return has_option("--pages=64k") ? 65536 : (int)getauxval(AT_PAGESZ);
}

int sched_getcpu(void)
{
    static _Atomic unsigned int threads;
    static _Thread_local unsigned int own_cpu;
    unsigned int cpu = fake_cpu;
    if (cpu == 0 && has_option("--cpus=256")) {
        own_cpu = own_cpu ? own_cpu : ++threads;
        return (int)(own_cpu * 37 % MANY_CPUS);
    }
#if __GLIBC_PREREQ(2, 29)
    return cpu != 0 || getcpu(&cpu, NULL) == 0 ? (int)cpu : -1;
#else
    return cpu != 0 || syscall(SYS_getcpu, &cpu, NULL, NULL) == 0 ? (int)cpu : -1;
#endif
}

int sched_getaffinity(pid_t thread, size_t bytes, cpu_set_t *cpus)
{
    memset(cpus, 0, bytes);
    if (!has_option("--cpus=256"))
        return syscall(SYS_sched_getaffinity, (long)thread, bytes, cpus) < 0 ? -1 : 0;
    memset(cpus, 0xff, MANY_CPUS / 8);
    return 0;
}

static bool chosen(long choice, long number)
{
    return choice == FAKE_EVERY_CALL || choice == number;
}

static bool fails(enum fake_call call)
{
    long number = ++fake_os.calls[call];
    long from = call == FAKE_MMAP ? fake_os.failing_from_mmap : 0;
    bool failing = chosen(fake_os.failing[call], number) || (from > 0 && number >= from);
    if (failing)
        errno = call == FAKE_MBIND ? EPERM : ENOMEM;
    return failing;
}

/* As a kernel does: it refuses an odd address, and rounds the length up over the neighbours. */
static int on_pages(long number, void *address, size_t bytes, long argument)
{
    size_t page = (size_t)getpagesize();
    if ((uintptr_t)address % page != 0 || (number == SYS_madvise && bytes % page != 0))
        fake_os.misaligned++;
    if ((uintptr_t)address % page != 0) {
        errno = EINVAL;
        return -1;
    }
    return (int)syscall(number, address, bytes + -bytes % page, argument);
}

void *mmap(void *hint, size_t bytes, int protection, int flags, int descriptor, off_t offset)
{
    if (fails(FAKE_MMAP))
        return MAP_FAILED;
    size_t page = (size_t)getpagesize();
    size_t slack = page > getauxval(AT_PAGESZ) && !(flags & MAP_FIXED) ? page : 0;
    bytes += -bytes % page;
    long result = syscall(SYS_mmap, hint, bytes + slack, (long)protection, (long)flags,
                          (long)descriptor, offset);
    char *mapping = (char *)result;
    if (result != -1 && has_option("--always")) {
        syscall(SYS_madvise, mapping, bytes, (long)MADV_HUGEPAGE);
        fake_os.made_huge++;
    }
    if (result == -1 || slack == 0)
        return mapping;
    size_t before = -(uintptr_t)mapping % page;
    if (before > 0)
        syscall(SYS_munmap, mapping, before);
    syscall(SYS_munmap, mapping + before + bytes, slack - before);
    return mapping + before;
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){0};
    return clock == CLOCK_MONOTONIC && fake_os.releases_in_no_time
               ? 0
               : (int)syscall(SYS_clock_gettime, (long)clock, now);
}

int munmap(void *address, size_t bytes)
{
    return fails(FAKE_MUNMAP) ? -1 : on_pages(SYS_munmap, address, bytes, 0);
}

int mprotect(void *address, size_t bytes, int protection)
{
    /* The loader has mapped its objects in real pages. */
    if ((size_t)getpagesize() != getauxval(AT_PAGESZ) && dladdr(address, &(Dl_info){0}))
        return (int)syscall(SYS_mprotect, address, bytes, (long)protection);
    return fails(FAKE_MPROTECT) ? -1 : on_pages(SYS_mprotect, address, bytes, protection);
}

int madvise(void *address, size_t bytes, int advice)
{
    void (*hook)(void) = fake_os.on_madvise;
    if (hook && (advice == MADV_DONTNEED || advice == MADV_FREE))
        hook();
    fake_os.lazy_releases += advice == MADV_FREE;
    if (fails(FAKE_MADVISE))
        return -1;
    return fake_os.ignored != 0 && fake_os.calls[FAKE_MADVISE] >= fake_os.ignored
               ? 0
               : on_pages(SYS_madvise, address, bytes, advice);
}

#ifdef FAKE_OS_WRAP_SYSCALL
// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names for a wrapped function.
long __real_syscall(long number, ...);

long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    return number == SYS_mbind && fails(FAKE_MBIND) ? -1 : __real_syscall(number, a, b, c, d, e, f);
}
// NOLINTEND(bugprone-reserved-identifier)
#endif
