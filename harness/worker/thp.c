/*
 * spanlab-thp.so is preloaded for thp=always, in front of the allocator. It advises huge pages for
 * each private mapping and each piece of the break that the next library asks for, which is what
 * the kernel's mode `always` does. The program's own mappings are left alone, so that only the
 * allocator differs between two runs. The wrappers must not call malloc.
 */
#include "core/base/compiler.h"
#include "core/base/loaded.h"

#include <spanlab/export.h>

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

void *__sbrk(intptr_t change); // NOLINT(bugprone-reserved-identifier): glibc's other name

/* The drop-in calls the wrappers of an object with this name. See malloc/system_calls.c. */
SL_API const bool spanlab_watches_malloc = true;

/*
 * The loader lists preloaded libraries in their order, and never changes those entries. A library's
 * code lies between its base and its dynamic section. dladdr() would take the loader's lock, whose
 * holder may be waiting in malloc.
 */
static bool is_allocator(const void *caller)
{
    const struct link_map *own = sl_loaded_self();
    return (uintptr_t)caller >= own->l_next->l_addr &&
           (uintptr_t)caller < (uintptr_t)own->l_next->l_ld;
}

static void advise(char *start, size_t bytes, const void *caller)
{
    int saved_errno = errno;
    size_t offset = (uintptr_t)start % getauxval(AT_PAGESZ);
    if (is_allocator(caller))
        madvise(start - offset, bytes + offset, MADV_HUGEPAGE);
    errno = saved_errno;
}

static SL_NOINLINE void clear_stack(void)
{
    char below[8192];
    explicit_bzero(below, sizeof below);
}

/*
 * glibc advises its own mappings, if it finds the kernel in the mode `madvise` when malloc starts.
 * Version 2.36 compares that text without ending it, so a stale byte on the stack turns the advice
 * off in some processes. So its malloc is started here, on a clean stack.
 */
__attribute__((constructor)) static void start_malloc(void)
{
    clear_stack();
    void *volatile block = malloc(1);
    free(block);
}

SL_API void *mmap(void *address, size_t bytes, int access, int flags, int descriptor, off_t offset)
{
    void *memory = (void *)syscall(SYS_mmap, address, bytes, (long)access, (long)flags,
                                   (long)descriptor, offset);
    if (memory != MAP_FAILED && flags & MAP_ANONYMOUS && (flags & MAP_TYPE) == MAP_PRIVATE)
        advise(memory, bytes, __builtin_return_address(0));
    return memory;
}

SL_API void *mmap64(void *, size_t, int, int, int, off64_t) __attribute__((alias("mmap")));

SL_API void *sbrk(intptr_t change)
{
    void *before = __sbrk(change);
    if (before != (void *)-1 && change > 0)
        advise(before, (size_t)change, __builtin_return_address(0));
    return before;
}
