/*
 * spanlab-thp.so is preloaded for thp=always, in front of the allocator. It advises huge pages for
 * each private mapping and each piece of the break that the next library asks for, which is what
 * the kernel's mode `always` does. The program's own mappings are left alone, so that only the
 * allocator differs between two runs. The wrappers must not call malloc.
 */
#include "core/base/compiler.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

void *__sbrk(intptr_t change); // NOLINT(bugprone-reserved-identifier): glibc's other name

/* The addresses of the next library. Every thread that looks finds the same. */
static _Atomic uintptr_t library_start;
static _Atomic uintptr_t library_end;

/* The loader lists preloaded libraries in their order, and each one's parts by address. */
static int find_library(struct dl_phdr_info *object, size_t bytes, void *context)
{
    (void)bytes;
    bool *is_next = context;
    uintptr_t end = 0;
    for (size_t part = 0; part < object->dlpi_phnum; part++) {
        if (object->dlpi_phdr[part].p_type == PT_LOAD)
            end = object->dlpi_addr + object->dlpi_phdr[part].p_vaddr +
                  object->dlpi_phdr[part].p_memsz;
    }
    if (!*is_next) {
        *is_next = object->dlpi_addr <= (uintptr_t)&library_end && (uintptr_t)&library_end < end;
        return 0;
    }
    sl_store(&library_start, object->dlpi_addr, relaxed);
    /* Release: pairs with is_allocator(). */
    sl_store(&library_end, end, release);
    return 1;
}

static bool is_allocator(const void *caller)
{
    /* Acquire, both: pairs with find_library(). */
    if (!sl_load(&library_end, acquire))
        dl_iterate_phdr(find_library, &(bool){false});
    return (uintptr_t)caller < sl_load(&library_end, acquire) &&
           (uintptr_t)caller >= sl_load(&library_start, relaxed);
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
