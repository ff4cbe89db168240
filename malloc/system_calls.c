/*
 * The drop-in's way to the kernel. Another library may wrap these functions and allocate in its
 * wrappers, as libfaketime does, and so call malloc from inside malloc. These definitions are not
 * exported. They take the drop-in's own calls straight to the C library.
 */
#include "core/base/compiler.h"
#include "core/base/loaded.h"

#include <spanlab/sync.h>

#include <sched.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

/* An object that exports this name is asked first, and promises not to allocate. */
#define WATCHER "spanlab_watches_malloc"

static SL_NOINLINE void *look_up(const char *name)
{
    void *address = NULL;
    for (const struct link_map *object = _r_debug.r_map; !address; object = object->l_next) {
        if (sl_loaded_symbol(object, WATCHER) || sl_loaded_symbol(object, "gnu_get_libc_version"))
            address = sl_loaded_address(object, name);
    }
    return address;
}

/* Relaxed: it is the address of code, and each thread would find the same. */
#define RETURN_CALL(name, ...)                                                                     \
    static _Atomic(void *) known;                                                                  \
    if (SL_UNLIKELY(!sl_load(&known, relaxed)))                                                    \
        sl_store(&known, look_up(#name), relaxed);                                                 \
    return (*(__typeof__(name) **)&(void *){sl_load(&known, relaxed)})(__VA_ARGS__)

void *mmap(void *address, size_t bytes, int access, int flags, int descriptor, off_t offset)
{
    RETURN_CALL(mmap, address, bytes, access, flags, descriptor, offset);
}

void *mremap(void *address, size_t old_bytes, size_t bytes, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *target = va_arg(rest, void *);
    va_end(rest);
    RETURN_CALL(mremap, address, old_bytes, bytes, flags, target);
}

int munmap(void *address, size_t bytes)
{
    RETURN_CALL(munmap, address, bytes);
}

int mprotect(void *address, size_t bytes, int access)
{
    RETURN_CALL(mprotect, address, bytes, access);
}

int madvise(void *address, size_t bytes, int advice)
{
    RETURN_CALL(madvise, address, bytes, advice);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    RETURN_CALL(clock_gettime, clock, now);
}

int getrlimit(__rlimit_resource_t resource, struct rlimit *limit)
{
    RETURN_CALL(getrlimit, resource, limit);
}

int sysinfo(struct sysinfo *info)
{
    RETURN_CALL(sysinfo, info);
}

int sched_getaffinity(pid_t thread, size_t bytes, cpu_set_t *cpus)
{
    RETURN_CALL(sched_getaffinity, thread, bytes, cpus);
}

/* Like the C library's, it passes on six words whatever the call takes. */
long syscall(long number, ...)
{
    long words[6];
    va_list rest;
    va_start(rest, number);
    for (size_t index = 0; index < SL_COUNT_OF(words); index++)
        words[index] = va_arg(rest, long);
    va_end(rest);
    RETURN_CALL(syscall, number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
