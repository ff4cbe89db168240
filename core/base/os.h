/* The system calls of the allocator. None of these functions changes errno. */
#ifndef CORE_BASE_OS_H
#define CORE_BASE_OS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SL_KIB ((size_t)1 << 10)
#define SL_MIB ((size_t)1 << 20)
#define SL_GIB ((size_t)1 << 30)
#define SL_HUGE_PAGE_BYTES (2 * SL_MIB)

enum sl_mapping {
    SL_MAP_ACCOUNTED, /* the kernel refuses it if it is more than the machine has */
    SL_MAP_MEMORY,    /* however large it grows by merging, it cannot make fork() fail */
    SL_MAP_ADDRESSES, /* the same, and unusable until sl_os_commit() */
};

size_t sl_os_page_bytes(void);
/* RAM and swap together. */
size_t sl_os_memory_bytes(void);
/* The CPUs that the calling thread may run on. */
uint32_t sl_os_cpu_count(void);
/* The lower of `ulimit -v` and `ulimit -d`, or SIZE_MAX. */
size_t sl_os_address_limit(void);

/* Zeroed memory at `hint` if that is free, and elsewhere if not. NULL on failure. */
void *sl_os_map(void *hint, size_t bytes, enum sl_mapping kind);
void *sl_os_map_aligned(size_t bytes, size_t alignment, enum sl_mapping kind);
bool sl_os_unmap(void *address, size_t bytes);
bool sl_os_commit(void *address, size_t bytes);
/* Maps as SL_MAP_MEMORY, at this address or not at all. */
enum sl_placed { SL_PLACED, SL_OCCUPIED, SL_REFUSED };
enum sl_placed sl_os_map_at(void *address, size_t bytes);
/* Maps anew over whole kernel pages, which lose their contents and any advice, lock or guard. */
bool sl_os_renew(void *address, size_t bytes, enum sl_mapping kind);
/*
 * Makes a mapping longer where it is, or moves it to `target`, in place of whatever is there. After
 * a failure, the source is as it was and the target may be unmapped.
 */
bool sl_os_remap(void *source, size_t old_bytes, void *target, size_t bytes);
/* Undoes what mprotect() and madvise() may have done to whole kernel pages, and keeps the pages. */
bool sl_os_clear_advice(void *address, size_t bytes);
/* The same for MADV_GUARD_INSTALL. It goes through the page tables, and so takes far longer. */
void sl_os_remove_guards(void *address, size_t bytes);
/* Of the kernel page that has this address. */
enum sl_residency { SL_ABSENT, SL_RESIDENT, SL_RESIDENCY_UNKNOWN };
enum sl_residency sl_os_residency(const void *address);

/* Gives whole kernel pages back. They read as zero only if the next function then says so. */
bool sl_os_drop(void *address, size_t bytes);
bool sl_os_dropping_works(void);
/* Lets the kernel take the pages when it needs them. Their contents are undefined afterwards. */
bool sl_os_offer(void *address, size_t bytes);
void sl_os_advise_huge_pages(void *address, size_t bytes, bool wanted);

/* Metadata is touched sparsely, so it must not get huge pages where they are the default. */
static inline void *sl_os_map_metadata(size_t bytes, enum sl_mapping kind)
{
    void *address = sl_os_map(NULL, bytes, kind);
    if (address)
        sl_os_advise_huge_pages(address, bytes + -bytes % sl_os_page_bytes(), false);
    return address;
}

/* Commits the kernel pages that these bytes touch. */
static inline bool sl_os_commit_around(void *address, size_t bytes)
{
    size_t before = (uintptr_t)address % sl_os_page_bytes();
    return sl_os_commit((char *)address - before, before + bytes);
}

uint32_t sl_os_current_cpu(void);
uint32_t sl_os_current_node(void);
/* Reads the start of a file into a string, which is empty if that fails. */
void sl_os_read_file(const char *path, char *text, size_t capacity);
/* Both are wishes: where the kernel refuses, pages go to the node that first touches them. */
void sl_os_prefer_node(void *address, size_t bytes, uint32_t node);
void sl_os_interleave(void *address, size_t bytes);

/* A monotonic clock that is cheap to read and right to a few milliseconds. */
uint64_t sl_os_coarse_ms(void);

/* A precise one, and the time since 1970. */
uint64_t sl_os_now_ns(void);
uint64_t sl_os_calendar_ns(void);
/* The CPU time of the calling thread. It takes a system call. */
uint64_t sl_os_thread_cpu_ns(void);

void sl_os_write(int descriptor, const char *text);

#endif
