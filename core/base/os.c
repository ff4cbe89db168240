#include "core/base/os.h"

#include <spanlab/bits.h>
#include <spanlab/sync.h>

#include <errno.h>
#include <fcntl.h>
#include <linux/mempolicy.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

/* The largest node count that a Linux kernel can be built for. */
enum { MAX_NODES = 1024 };
#define LARGEST_PAGE_BYTES (64 * SL_KIB)
/* From Linux 6.13. Older kernels refuse it. */
#ifndef MADV_GUARD_REMOVE
#define MADV_GUARD_REMOVE 103
#endif

static void restore_errno(const int *saved)
{
    errno = *saved;
}

#define KEEP_ERRNO __attribute__((cleanup(restore_errno), unused)) const int saved_errno = errno

size_t sl_os_page_bytes(void)
{
    return (size_t)getpagesize();
}

size_t sl_os_memory_bytes(void)
{
    KEEP_ERRNO;
    struct sysinfo info;
    return sysinfo(&info) == 0 ? (info.totalram + info.totalswap) * info.mem_unit : 0;
}

uint32_t sl_os_cpu_count(void)
{
    KEEP_ERRNO;
    cpu_set_t cpus;
    /* It fails only on a machine with more CPUs than the set has room for. */
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (uint32_t)CPU_COUNT(&cpus) : CPU_SETSIZE;
}

static size_t soft_limit(__rlimit_resource_t resource)
{
    KEEP_ERRNO;
    struct rlimit limit;
    return getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY ? SIZE_MAX
                                                                               : limit.rlim_cur;
}

size_t sl_os_address_limit(void)
{
    return sl_min(soft_limit(RLIMIT_AS), soft_limit(RLIMIT_DATA));
}

static void *map(void *address, size_t bytes, enum sl_mapping kind, int placing)
{
    int protection = kind == SL_MAP_ADDRESSES ? PROT_NONE : PROT_READ | PROT_WRITE;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | (kind == SL_MAP_ACCOUNTED ? 0 : MAP_NORESERVE);
    address = mmap(address, bytes, protection, flags | placing, -1, 0);
    return address == MAP_FAILED ? NULL : address;
}

void *sl_os_map(void *hint, size_t bytes, enum sl_mapping kind)
{
    KEEP_ERRNO;
    return map(hint, bytes, kind, 0);
}

void *sl_os_map_aligned(size_t bytes, size_t alignment, enum sl_mapping kind)
{
    char *mapping = sl_os_map(NULL, bytes + alignment, kind);
    if (!mapping)
        return NULL;
    size_t before = -(uintptr_t)mapping & (alignment - 1);
    if (before)
        sl_os_unmap(mapping, before);
    sl_os_unmap(mapping + before + bytes, alignment - before);
    return mapping + before;
}

bool sl_os_unmap(void *address, size_t bytes)
{
    KEEP_ERRNO;
    /* It fails only at the kernel's limit on mappings, and then just addresses are lost. */
    return munmap(address, bytes) == 0;
}

bool sl_os_commit(void *address, size_t bytes)
{
    KEEP_ERRNO;
    return mprotect(address, bytes, PROT_READ | PROT_WRITE) == 0;
}

/* Before Linux 4.17 the flag is ignored, and the address is a hint. */
enum sl_placed sl_os_map_at(void *address, size_t bytes)
{
    KEEP_ERRNO;
    void *placed = map(address, bytes, SL_MAP_MEMORY, MAP_FIXED_NOREPLACE);
    if (placed && placed != address)
        sl_os_unmap(placed, bytes);
    return placed == address ? SL_PLACED : placed || errno == EEXIST ? SL_OCCUPIED : SL_REFUSED;
}

bool sl_os_renew(void *address, size_t bytes, enum sl_mapping kind)
{
    KEEP_ERRNO;
    return map(address, bytes, kind, MAP_FIXED) != NULL;
}

bool sl_os_remap(void *source, size_t old_bytes, void *target, size_t bytes)
{
    KEEP_ERRNO;
    int flags = target == source ? 0 : MREMAP_MAYMOVE | MREMAP_FIXED;
    return mremap(source, old_bytes, bytes, flags, target) != MAP_FAILED;
}

enum sl_residency sl_os_residency(const void *address)
{
    KEEP_ERRNO;
    unsigned char state = 0;
    if (mincore((char *)address - (uintptr_t)address % sl_os_page_bytes(), 1, &state) != 0)
        return SL_RESIDENCY_UNKNOWN;
    return state & 1 ? SL_RESIDENT : SL_ABSENT;
}

static bool advise(void *address, size_t bytes, int advice)
{
    KEEP_ERRNO;
    return madvise(address, bytes, advice) == 0;
}

/* Each of these does nothing to pages that never had the opposite advice. */
bool sl_os_clear_advice(void *address, size_t bytes)
{
    (void)advise(address, bytes, MADV_KEEPONFORK);
    (void)advise(address, bytes, MADV_DOFORK);
    (void)advise(address, bytes, MADV_DODUMP);
    return sl_os_commit(address, bytes);
}

void sl_os_remove_guards(void *address, size_t bytes)
{
    (void)advise(address, bytes, MADV_GUARD_REMOVE);
}

bool sl_os_drop(void *address, size_t bytes)
{
    return advise(address, bytes, MADV_DONTNEED);
}

/*
 * Emulators and sandboxes may report success and do nothing, and a sandbox may begin at any time.
 * So a page of our own is dropped too, and looked at. Looking at the caller's pages
 * would make them resident again, on some kernels even by reading, and perhaps a huge page whole.
 */
bool sl_os_dropping_works(void)
{
    /* Each probe has a word to itself, which other probes can clear but not set. All relaxed. */
    static _Atomic uint64_t area[3 * LARGEST_PAGE_BYTES / sizeof(uint64_t)];
    static _Atomic uint32_t probes;
    size_t page_bytes = sl_os_page_bytes();
    if (page_bytes > LARGEST_PAGE_BYTES)
        return false;
    _Atomic uint64_t *page = area + (page_bytes + -(uintptr_t)area % page_bytes) / sizeof *area;
    _Atomic uint64_t *word = page + sl_fetch_add(&probes, 1, relaxed) % (page_bytes / sizeof *area);
    sl_store(word, 1, relaxed);
    return sl_os_drop((void *)page, page_bytes) && sl_load(word, relaxed) == 0;
}

bool sl_os_offer(void *address, size_t bytes)
{
    return advise(address, bytes, MADV_FREE);
}

void sl_os_advise_huge_pages(void *address, size_t bytes, bool wanted)
{
    (void)advise(address, bytes, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

uint32_t sl_os_current_cpu(void)
{
    KEEP_ERRNO;
    int cpu = sched_getcpu();
    return cpu > 0 ? (uint32_t)cpu : 0;
}

uint32_t sl_os_current_node(void)
{
    KEEP_ERRNO;
    unsigned int node = 0;
#if __GLIBC_PREREQ(2, 29)
    long status = getcpu(NULL, &node);
#else
    long status = syscall(SYS_getcpu, NULL, &node, NULL);
#endif
    return status == 0 && node < MAX_NODES ? node : 0;
}

void sl_os_read_file(const char *path, char *text, size_t capacity)
{
    KEEP_ERRNO;
    /* Raw system calls, so that none is a cancellation point. */
    long file = syscall(SYS_openat, (long)AT_FDCWD, path, (long)(O_RDONLY | O_CLOEXEC), 0L);
    long bytes = file < 0 ? 0 : syscall(SYS_read, file, text, capacity - 1);
    text[bytes > 0 ? bytes : 0] = '\0';
    if (file >= 0)
        (void)syscall(SYS_close, file);
}

static void bind_memory(void *address, size_t bytes, long mode, const uint64_t *nodes)
{
    /* The kernel reads one bit fewer than it is told. */
    (void)syscall(SYS_mbind, address, bytes, mode, nodes, (long)MAX_NODES + 1, 0L);
}

void sl_os_prefer_node(void *address, size_t bytes, uint32_t node)
{
    KEEP_ERRNO;
    uint64_t nodes[MAX_NODES / 64] = {0};
    nodes[node / 64] = sl_bit_range(node % 64, 1);
    /* Preferred, not bound: when the node is full, the kernel takes the nearest that is not. */
    bind_memory(address, bytes, MPOL_PREFERRED, nodes);
}

void sl_os_interleave(void *address, size_t bytes)
{
    KEEP_ERRNO;
    uint64_t nodes[MAX_NODES / 64] = {0};
    if (syscall(SYS_get_mempolicy, NULL, nodes, (long)MAX_NODES, NULL, (long)MPOL_F_MEMS_ALLOWED) ==
        0)
        bind_memory(address, bytes, MPOL_INTERLEAVE, nodes);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint64_t sl_os_coarse_ms(void)
{
    return read_clock(CLOCK_MONOTONIC_COARSE) / 1000000;
}

uint64_t sl_os_now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t sl_os_thread_cpu_ns(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

uint64_t sl_os_calendar_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}

void sl_os_write(int descriptor, const char *text)
{
    KEEP_ERRNO;
    for (size_t left = strlen(text); left > 0;) {
        /* A raw system call is no cancellation point. */
        long written = syscall(SYS_write, (long)descriptor, text, left);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return;
        text += written;
        left -= (size_t)written;
    }
}
