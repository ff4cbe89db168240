#include "tests/bounds/mappings.h"
#include "tests/support/require.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

enum { PAGE = 4096, FRAME_PAGES = SL_HUGE_PAGE_BYTES / PAGE };
/* The prices of a slow virtual machine. */
enum { CALL_NS = 6000, DROPPED_PAGE_NS = 400 };
#define MEMORY_BYTES (32 * SL_GIB)
#define WINDOW_PAGES (TIB / PAGE)

struct kernel kernel;

/* A bit for each page of a window around the heap's first mapping. A written page is not zero. */
static uint64_t *resident, *written;
static uintptr_t window;
static uint64_t lowest_page, highest_page; /* that were ever resident */
static bool heap_was_written; /* for real: metadata borrows pages when it cannot map any */

// NOLINTBEGIN(bugprone-reserved-identifier): the names that the compiler and the linker call.
void *__real_memset(void *target, int value, size_t bytes);
void *__real_memcpy(void *target, const void *source, size_t bytes);
int __real_memcmp(const void *first, const void *second, size_t bytes);
void *__real_mmap(void *hint, size_t bytes, int protection, int flags, int file, off_t offset);
int __real_madvise(void *address, size_t bytes, int advice);

enum change { CLEAR, SET, COUNT };

/* Returns how many of the bits were set before. */
static uint64_t change_bits(uint64_t *bits, uint64_t first, uint64_t end, enum change change)
{
    uint64_t before = 0;
    for (uint64_t count = 0; first < end; first += count) {
        count = sl_min(end - first, 64 - first % 64);
        uint64_t mask = sl_bit_range(first % 64, count);
        uint64_t set = bits[first / 64] & mask;
        before += set ? sl_bit_count(set) : 0;
        if (change == SET ? set != mask : change == CLEAR && set)
            bits[first / 64] ^= change == SET ? mask ^ set : set;
    }
    return before;
}

static uint64_t page_at(uintptr_t address)
{
    REQUIRE(address - window <= TIB);
    return (address - window) / PAGE;
}

static bool is_written(const void *address)
{
    return change_bits(written, page_at((uintptr_t)address), page_at((uintptr_t)address) + 1,
                       COUNT);
}

static void *reserve(uintptr_t address, size_t bytes)
{
    void *start = __real_mmap((void *)address, bytes, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    REQUIRE(start != MAP_FAILED && (!address || start == (void *)address));
    return start;
}

void kernel_reset(void)
{
    if (!resident) {
        reserve(METADATA_START, HEAP_END - METADATA_START);
        resident = reserve(0, WINDOW_PAGES / 8);
        written = reserve(0, WINDOW_PAGES / 8);
    }
    REQUIRE(kernel.mapping_count == 0 && kernel.resident_bytes == 0);
    if (heap_was_written && window)
        REQUIRE(__real_madvise((void *)window, TIB, MADV_DONTNEED) == 0);
    kernel = (struct kernel){.address_limit = SIZE_MAX,
                             .now_ms = 1000000,
                             .before_fork = kernel.before_fork,
                             .after_fork = {kernel.after_fork[0], kernel.after_fork[1]}};
    window = highest_page = 0;
    lowest_page = WINDOW_PAGES;
    heap_was_written = false;
}

static void make_resident(uint64_t first, uint64_t end)
{
    kernel.resident_bytes += (end - first - change_bits(resident, first, end, SET)) * PAGE;
    lowest_page = sl_min(lowest_page, first);
    highest_page = sl_max(highest_page, end);
}

static void touch(uintptr_t start, uintptr_t end, bool writes_data)
{
    uint64_t first = page_at(start);
    uint64_t last = page_at(end + PAGE - 1);
    if (writes_data && change_bits(written, first, last, SET) == last - first)
        return;
    for (const struct mapping *mapping = mapping_from(start); start < end; start = mapping++->end) {
        if ((kernel.saw_bad_access |=
             mapping->start > start || mapping->flags & (NO_ACCESS | MARK_GUARDED)))
            break;
        for (uintptr_t frame = start & -SL_HUGE_PAGE_BYTES;
             mapping->flags & WANTS_HUGE && frame < sl_min(end, mapping->end);
             frame += SL_HUGE_PAGE_BYTES) {
            if (frame >= mapping->start && frame + SL_HUGE_PAGE_BYTES <= mapping->end &&
                change_bits(resident, page_at(frame), page_at(frame) + FRAME_PAGES, COUNT) == 0)
                make_resident(page_at(frame), page_at(frame) + FRAME_PAGES);
        }
    }
    make_resident(first, last);
}

void kernel_touch(const void *address, size_t bytes)
{
    touch((uintptr_t)address, (uintptr_t)address + bytes, true);
}

void kernel_mark(const void *address, size_t bytes, uint32_t added, uint32_t removed)
{
    mappings_change((uintptr_t)address, (uintptr_t)address + bytes, added, removed);
}

uint32_t kernel_marks(const void *address, size_t bytes)
{
    uint32_t flags = 0;
    for (const struct mapping *mapping = mapping_from((uintptr_t)address);
         mapping->start < (uintptr_t)address + bytes; mapping++)
        flags |= mapping->flags;
    return flags & ALL_MARKS;
}

/* Only where pages were ever resident: a linear arena is too long to go through. */
static void drop(uintptr_t start, uintptr_t end)
{
    if (!is_heap(start)) {
        __real_memset((void *)start, 0, end - start);
        return;
    }
    uint64_t first = sl_max(page_at(start), lowest_page);
    uint64_t last = sl_min(page_at(end), highest_page);
    uint64_t pages = change_bits(resident, first, last, CLEAR);
    change_bits(written, first, pages ? last : first, CLEAR);
    kernel.resident_bytes -= pages * PAGE;
    kernel.work_ns += pages * DROPPED_PAGE_NS;
}

/* The allocator declines huge pages for each mapping that it uses. Others are only trials. */
static void unmap(uintptr_t start, uintptr_t end)
{
    for (const struct mapping *mapping = mapping_from(start); mapping->start < end; mapping++) {
        if (is_heap(start) || (mapping->flags & (NO_ACCESS | DECLINES_HUGE)) == DECLINES_HUGE)
            drop(sl_max(start, mapping->start), sl_min(end, mapping->end));
    }
    mappings_remove(start, end);
}

static bool refuses(size_t more_bytes)
{
    bool is_planned = kernel.calls_until_refusal == 1;
    kernel.calls_until_refusal -= kernel.calls_until_refusal > (kernel.keeps_refusing ? 1 : 0);
    bool is_refused =
        is_planned || (more_bytes > 0 && kernel.mapped_bytes + more_bytes > kernel.address_limit);
    kernel.planned_refusals += is_planned;
    kernel.refusals += is_refused;
    heap_was_written |= is_refused;
    errno = ENOMEM;
    return is_refused;
}

/* Above all other metadata. Only a linear arena is longer than any. */
static uintptr_t free_place(size_t bytes)
{
    if (bytes >= 256 * SL_GIB)
        return HEAP_START + TIB;
    return mapping_from(0)->start >= HEAP_START ? METADATA_START : mapping_from(HEAP_START)[-1].end;
}

void *__wrap_mmap(void *hint, size_t bytes, int protection, int flags, int file, off_t offset)
{
    REQUIRE(file == -1 && offset == 0);
    kernel.work_ns += CALL_NS;
    bytes = sl_round_up(bytes, PAGE);
    uintptr_t start = hint ? (uintptr_t)hint : free_place(bytes);
    REQUIRE(flags & MAP_FIXED || mapping_from(start)->start >= start + bytes);
    bool is_too_much = !(flags & MAP_NORESERVE) && bytes > MEMORY_BYTES;
    kernel.refusals += is_too_much;
    if (refuses(flags & MAP_FIXED ? 0 : bytes) || is_too_much)
        return MAP_FAILED;
    if (is_heap(start) && !window)
        window = (start & -SL_GIB) - TIB / 4;
    unmap(start, start + bytes);
    mappings_add(
        (struct mapping){start, start + bytes, protection == PROT_NONE ? NO_ACCESS : 0, 0});
    return (void *)start;
}

int __wrap_munmap(void *address, size_t bytes)
{
    kernel.work_ns += CALL_NS;
    unmap((uintptr_t)address, (uintptr_t)address + sl_round_up(bytes, PAGE));
    return 0;
}

int __wrap_mprotect(void *address, size_t bytes, int protection)
{
    REQUIRE(protection == (PROT_READ | PROT_WRITE));
    kernel.work_ns += CALL_NS;
    /* The kernel needs no memory to take a guard page away. */
    if (mapping_from((uintptr_t)address)->flags & NO_ACCESS && refuses(0))
        return -1;
    kernel_mark(address, sl_round_up(bytes, PAGE), 0, NO_ACCESS | MARK_GUARDED);
    return 0;
}

static void move_bits(uint64_t *bits, uint64_t from, uint64_t to, uint64_t count)
{
    REQUIRE(from % 64 == 0 && to % 64 == 0);
    __real_memcpy(&bits[to / 64], &bits[from / 64], count / 64 * sizeof *bits);
    bits[(to + count) / 64] |= bits[(from + count) / 64] & sl_bit_range(0, count % 64);
    change_bits(bits, from, from + count, CLEAR);
}

void *__wrap_mremap(void *source, size_t old_bytes, size_t bytes, int flags, void *target)
{
    REQUIRE((flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED)) == 0);
    kernel.work_ns += CALL_NS;
    uintptr_t from = (uintptr_t)source;
    uintptr_t to = flags & MREMAP_FIXED ? (uintptr_t)target : from;
    struct mapping old = *mapping_from(from);
    if (to != from)
        unmap(to, to + bytes);
    if (old.start > from || old.end < from + old_bytes || refuses(bytes - sl_min(bytes, old_bytes)))
        return MAP_FAILED;
    if (to != from) {
        move_bits(resident, page_at(from), page_at(to), sl_min(old_bytes, bytes) / PAGE);
        move_bits(written, page_at(from), page_at(to), sl_min(old_bytes, bytes) / PAGE);
        lowest_page = sl_min(lowest_page, page_at(to));
        highest_page = sl_max(highest_page, page_at(to + bytes));
        drop(from, from + old_bytes);
    }
    mappings_remove(from, from + old_bytes);
    mappings_add((struct mapping){to, to + bytes, old.flags, old.moved_by + to - from});
    return (void *)to;
}

int __wrap_madvise(void *address, size_t bytes, int advice)
{
    kernel.work_ns += CALL_NS;
    uintptr_t start = (uintptr_t)address;
    if (advice == MADV_DONTNEED || advice == MADV_FREE) {
        errno = EINVAL;
        if (kernel_marks(address, bytes) & MARK_LOCKED)
            return -1;
        drop(start, start + bytes);
    }
    if (advice == MADV_HUGEPAGE || advice == MADV_NOHUGEPAGE)
        kernel_mark(address, bytes, advice == MADV_HUGEPAGE ? WANTS_HUGE : DECLINES_HUGE,
                    WANTS_HUGE | DECLINES_HUGE);
    if (advice == MADV_KEEPONFORK || advice == MADV_DOFORK)
        kernel_mark(address, bytes, 0,
                    advice == MADV_DOFORK ? MARK_LEFT_OUT_OF_FORK : MARK_WIPED_ON_FORK);
    return 0;
}

/* A futex's comparison is one way to look at a page. Other calls only take time. */
long __wrap_syscall(long number, const void *address, long operation)
{
    kernel.work_ns += CALL_NS;
    errno = EAGAIN;
    bool compares = number == SYS_futex && operation == FUTEX_CMP_REQUEUE_PRIVATE;
    return number == SYS_openat || (compares && is_written(address)) ? -1 : 0;
}

int __wrap_getpagesize(void)
{
    return PAGE;
}

int __wrap_sysinfo(struct sysinfo *info)
{
    *info = (struct sysinfo){.totalram = MEMORY_BYTES, .mem_unit = 1};
    return 0;
}

int __wrap_getrlimit(int resource, struct rlimit *limit)
{
    limit->rlim_cur = resource == RLIMIT_AS ? kernel.address_limit : RLIM_INFINITY;
    return 0;
}

int __wrap_sched_getaffinity(pid_t thread, size_t bytes, cpu_set_t *cpus)
{
    REQUIRE(thread == 0);
    CPU_ZERO_S(bytes, cpus);
    for (uint32_t cpu = 0; cpu < kernel.cpus; cpu++)
        CPU_SET(cpu, cpus);
    return 0;
}

int __wrap_sched_getcpu(void)
{
    return (int)kernel.cpu;
}

int __wrap_getcpu(const unsigned int *cpu, unsigned int *node)
{
    REQUIRE(!cpu);
    *node = kernel.cpu / CPUS_IN_A_NODE;
    return 0;
}

int __real_clock_gettime(clockid_t clock, struct timespec *now);

/* The precise clock is right within one call, which is all that the allocator times. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    if (kernel.mapping_count == 0 && clock != CLOCK_MONOTONIC_COARSE)
        return __real_clock_gettime(clock, now);
    uint64_t ns = clock == CLOCK_MONOTONIC_COARSE ? kernel.now_ms * 1000000 : kernel.work_ns;
    *now = (struct timespec){(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    return 0;
}

void __sanitizer_cov_trace_pc(void)
{
    kernel.work_ns++;
}

/* Says whether the write must really happen. In the heap, only metadata could tell. */
static bool note_write(void *target, size_t bytes, bool writes_data)
{
    if (is_heap((uintptr_t)target) && bytes > 0)
        touch((uintptr_t)target, (uintptr_t)target + bytes, writes_data);
    return !is_heap((uintptr_t)target) || (heap_was_written && bytes <= 32 * SL_KIB);
}

void *__wrap_memset(void *target, int value, size_t bytes)
{
    return note_write(target, bytes, value != 0) ? __real_memset(target, value, bytes) : target;
}

void *__wrap_memcpy(void *target, const void *source, size_t bytes)
{
    return note_write(target, bytes, true) ? __real_memcpy(target, source, bytes) : target;
}

int __wrap_memcmp(const void *first, const void *second, size_t bytes)
{
    if (!is_heap((uintptr_t)first))
        return __real_memcmp(first, second, bytes);
    kernel.saw_bad_access |= kernel.marked_count > 0 && kernel_marks(first, bytes) & MARK_GUARDED;
    return is_written(first);
}

int __wrap_pthread_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    kernel.before_fork = before;
    kernel.after_fork[0] = in_parent;
    kernel.after_fork[1] = in_child;
    return 0;
}
// NOLINTEND(bugprone-reserved-identifier)
