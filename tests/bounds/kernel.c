#include "tests/bounds/kernel.h"

#include "tests/support/require.h"

#include <spanlab/bits.h>

#include <sys/mman.h>

enum { PAGE = 4096, FRAME_PAGES = SL_HUGE_PAGE_BYTES / PAGE, MOST_MAPPINGS = 4096 };
/* The prices of a slow virtual machine. */
enum { CALL_NS = 6000, DROPPED_PAGE_NS = 400 };

/* Fixed addresses, so that a program repeats exactly. The heap's hints fall into the second part.
 */
#define TIB (1024 * SL_GIB)
#define METADATA_START (31 * TIB)
#define HEAP_START (32 * TIB)
#define HEAP_END (51 * TIB)
#define WINDOW_PAGES (TIB / PAGE)

struct kernel kernel;

/* A bit for each page of a window around the heap's first mapping. */
static uint64_t *resident, *accessible, *huge;
static uintptr_t window;
static uint64_t lowest_page, highest_page;
static bool heap_was_written; /* for real: metadata borrows pages when it cannot map any */

static struct mapping {
    char *start;
    size_t bytes;
    bool is_accessible;
    bool is_used; /* a trial mapping is not */
} mappings[MOST_MAPPINGS];
static size_t mapping_count;
static uint64_t *accessible_metadata;

// NOLINTBEGIN(bugprone-reserved-identifier): the names that the compiler and the linker call.
void *__real_memset(void *target, int value, size_t bytes);
void *__real_memcpy(void *target, const void *source, size_t bytes);
int __real_memcmp(const void *first, const void *second, size_t bytes);

static bool is_heap(const void *address)
{
    return (uintptr_t)address - HEAP_START < HEAP_END - HEAP_START;
}

void __sanitizer_cov_trace_pc(void)
{
    kernel.work_ns++;
}

/* Says whether the write must really happen. In the heap, only metadata could tell. */
static bool note_write(void *target, size_t bytes)
{
    if (is_heap(target))
        kernel_touch(target, bytes);
    return !is_heap(target) || (heap_was_written && bytes <= 32 * SL_KIB);
}

void *__wrap_memset(void *target, int value, size_t bytes)
{
    return note_write(target, bytes) ? __real_memset(target, value, bytes) : target;
}

void *__wrap_memcpy(void *target, const void *source, size_t bytes)
{
    return note_write(target, bytes) ? __real_memcpy(target, source, bytes) : target;
}

int __wrap_memcmp(const void *first, const void *second, size_t bytes)
{
    if (!is_heap(first))
        return __real_memcmp(first, second, bytes);
    uint64_t page = ((uintptr_t)first - window) / PAGE;
    return (int)(resident[page / 64] >> page % 64 & 1);
}

int __wrap_pthread_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    kernel.before_fork = before;
    kernel.after_fork[0] = in_parent;
    kernel.after_fork[1] = in_child;
    return 0;
}
// NOLINTEND(bugprone-reserved-identifier)

static void *reserve(uintptr_t address, size_t bytes)
{
    void *start = mmap((void *)address, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    REQUIRE(start != MAP_FAILED && (!address || start == (void *)address));
    return start;
}

enum change { CLEAR, SET, COUNT };

/* Returns how many of the bits were set before. */
static uint64_t change_bits(uint64_t *bits, uint64_t first, uint64_t end, enum change change)
{
    uint64_t before = 0;
    for (uint64_t count = 0; first < end; first += count) {
        count = sl_min(end - first, 64 - first % 64);
        uint64_t mask = sl_bit_range(first % 64, count);
        uint64_t set = bits[first / 64] & mask;
        before += sl_bit_count(set);
        if (change == SET ? set != mask : change == CLEAR && set)
            bits[first / 64] ^= change == SET ? mask ^ set : set;
    }
    return before;
}

static uint64_t change_pages(uint64_t *bits, const void *address, size_t bytes, enum change change)
{
    uintptr_t offset = (uintptr_t)address - (is_heap(address) ? window : METADATA_START);
    REQUIRE(offset + bytes <= TIB);
    return change_bits(bits, offset / PAGE, (offset + bytes + PAGE - 1) / PAGE, change);
}

void kernel_reset(void)
{
    if (!resident) {
        reserve(METADATA_START, HEAP_END - METADATA_START);
        uint64_t **bitmaps[] = {&resident, &accessible, &huge, &accessible_metadata};
        for (size_t index = 0; index < SL_COUNT_OF(bitmaps); index++)
            *bitmaps[index] = reserve(0, WINDOW_PAGES / 8);
    }
    REQUIRE(kernel.mapped_bytes == 0 && kernel.resident_bytes == 0 && kernel.metadata_bytes == 0);
    if (heap_was_written && window)
        REQUIRE(madvise((void *)window, TIB, MADV_DONTNEED) == 0);
    kernel = (struct kernel){.address_limit = SIZE_MAX,
                             .now_ms = 1000000,
                             .before_fork = kernel.before_fork,
                             .after_fork = {kernel.after_fork[0], kernel.after_fork[1]}};
    window = mapping_count = highest_page = 0;
    lowest_page = WINDOW_PAGES;
    heap_was_written = false;
}

void kernel_touch(const void *address, size_t bytes)
{
    uint64_t first = ((uintptr_t)address - window) / PAGE;
    uint64_t end = ((uintptr_t)address - window + bytes + PAGE - 1) / PAGE;
    if (bytes == 0 || change_bits(resident, first, end, COUNT) == end - first)
        return;
    kernel.saw_bad_access |= change_bits(accessible, first, end, COUNT) != end - first;
    for (uint64_t frame = first - first % FRAME_PAGES; frame < end; frame += FRAME_PAGES) {
        bool gets_huge_page =
            huge[frame / 64] & 1 &&
            change_bits(accessible, frame, frame + FRAME_PAGES, COUNT) == FRAME_PAGES &&
            change_bits(resident, frame, frame + FRAME_PAGES, COUNT) == 0;
        uint64_t from = gets_huge_page ? frame : sl_max(frame, first);
        uint64_t to = gets_huge_page ? frame + FRAME_PAGES : sl_min(frame + FRAME_PAGES, end);
        kernel.resident_bytes += (to - from - change_bits(resident, from, to, SET)) * PAGE;
    }
}

static bool refuses(void)
{
    kernel.work_ns += CALL_NS;
    if (kernel.calls_until_refusal != 1 || !kernel.keeps_refusing)
        return kernel.calls_until_refusal > 0 && --kernel.calls_until_refusal == 0;
    return true;
}

static bool grants(size_t bytes, enum sl_mapping kind)
{
    bool refused = refuses() || bytes > kernel.address_limit - kernel.mapped_bytes ||
                   (kind == SL_MAP_ACCOUNTED && bytes > sl_os_memory_bytes());
    kernel.refused_maps += refused;
    kernel.mapped_bytes += refused ? 0 : bytes;
    heap_was_written |= refused;
    return !refused;
}

static void *map_heap(uintptr_t address, size_t bytes)
{
    window = window ? window : (address & -SL_GIB) - TIB / 4;
    kernel.heap_mapped_bytes += bytes;
    return (void *)address;
}

void *sl_os_map(void *hint, size_t bytes, enum sl_mapping kind)
{
    bytes = sl_round_up(bytes, PAGE);
    if (!grants(bytes, kind))
        return NULL;
    if (hint)
        return map_heap((uintptr_t)hint, bytes);
    REQUIRE(mapping_count < MOST_MAPPINGS);
    struct mapping *mapping = &mappings[mapping_count++];
    char *start =
        mapping == mappings ? (char *)METADATA_START : mapping[-1].start + mapping[-1].bytes;
    *mapping = (struct mapping){start, bytes, kind != SL_MAP_ADDRESSES, false};
    return start;
}

/* Only a linear arena, since every hint is followed. */
void *sl_os_map_aligned(size_t bytes, size_t alignment, enum sl_mapping kind)
{
    return grants(bytes, kind) ? map_heap(HEAP_START + TIB + alignment, bytes) : NULL;
}

static struct mapping *mapping_at(const void *address)
{
    struct mapping *mapping = &mappings[mapping_count - 1];
    while (mapping->start != address)
        mapping--;
    return mapping;
}

static void unmap_metadata(struct mapping *mapping)
{
    uint64_t first = (uint64_t)(mapping->start - (char *)METADATA_START) / PAGE;
    uint64_t end = first + mapping->bytes / PAGE;
    for (uint64_t page = first; mapping->is_used && page < end; page++) {
        if (accessible_metadata[page / 64] == 0) {
            page |= 63;
        } else if (change_bits(accessible_metadata, page, page + 1, CLEAR)) {
            memset((char *)METADATA_START + page * PAGE, 0, PAGE);
            kernel.metadata_bytes -= PAGE;
        }
    }
    mapping_count -= mapping == &mappings[mapping_count - 1];
}

/* Only where pages were ever committed: a linear arena is too long to go through. */
static void clear_heap(void *address, size_t bytes)
{
    uint64_t first = sl_max(((uintptr_t)address - window) / PAGE, lowest_page);
    uint64_t end = sl_min(((uintptr_t)address + bytes - window) / PAGE, highest_page);
    kernel.resident_bytes -= change_bits(resident, first, end, CLEAR) * PAGE;
    change_bits(accessible, first, end, CLEAR);
    change_bits(huge, first, end, CLEAR);
}

void sl_os_unmap(void *address, size_t bytes)
{
    kernel.work_ns += CALL_NS;
    kernel.mapped_bytes -= sl_round_up(bytes, PAGE);
    if (is_heap(address)) {
        kernel.heap_mapped_bytes -= bytes;
        clear_heap(address, bytes);
    } else {
        unmap_metadata(mapping_at(address));
    }
}

static void commit_metadata(void *address, size_t bytes)
{
    kernel.metadata_bytes +=
        sl_round_up(bytes, PAGE) - change_pages(accessible_metadata, address, bytes, SET) * PAGE;
}

bool sl_os_commit(void *address, size_t bytes)
{
    if (refuses()) {
        kernel.refused_commits++;
        return false;
    }
    if (!is_heap(address)) {
        commit_metadata(address, bytes);
        return true;
    }
    change_pages(accessible, address, bytes, SET);
    lowest_page = sl_min(lowest_page, ((uintptr_t)address - window) / PAGE);
    highest_page = sl_max(highest_page, ((uintptr_t)address + bytes - window) / PAGE);
    return true;
}

bool sl_os_drop(void *address, size_t bytes)
{
    uint64_t pages = change_pages(resident, address, bytes, CLEAR);
    kernel.resident_bytes -= pages * PAGE;
    kernel.work_ns += CALL_NS + pages * DROPPED_PAGE_NS;
    return true;
}

bool sl_os_offer(void *address, size_t bytes)
{
    return sl_os_drop(address, bytes);
}

bool sl_os_decommit(void *address, size_t bytes)
{
    sl_os_drop(address, bytes);
    clear_heap(address, bytes);
    return true;
}

bool sl_os_move(void *target, void *source, size_t bytes)
{
    sl_os_drop(target, bytes);
    kernel.work_ns += CALL_NS;
    uint64_t *from = &resident[((uintptr_t)source - window) / PAGE / 64];
    memcpy(&resident[((uintptr_t)target - window) / PAGE / 64], from, bytes / PAGE / 8);
    memset(from, 0, bytes / PAGE / 8);
    return true;
}

bool sl_os_is_nonzero(const void *address)
{
    kernel.work_ns += CALL_NS;
    return change_pages(resident, address, 1, COUNT);
}

bool sl_os_dropping_works(void)
{
    kernel.work_ns += CALL_NS;
    return true;
}

/* The allocator says this of each mapping of metadata, as soon as it has it. */
void sl_os_advise_huge_pages(void *address, size_t bytes, bool wanted)
{
    kernel.work_ns += CALL_NS;
    if (is_heap(address)) {
        change_pages(huge, address, bytes, wanted ? SET : CLEAR);
        return;
    }
    mapping_at(address)->is_used = true;
    if (mapping_at(address)->is_accessible)
        commit_metadata(address, bytes);
}

void sl_os_prefer_node(void *address, size_t bytes, uint32_t node)
{
    (void)node;
    sl_os_interleave(address, bytes);
}

void sl_os_interleave(void *address, size_t bytes)
{
    REQUIRE(is_heap(address) && bytes % PAGE == 0);
    kernel.work_ns += CALL_NS;
}

size_t sl_os_page_bytes(void)
{
    return PAGE;
}

size_t sl_os_memory_bytes(void)
{
    return 32 * SL_GIB;
}

size_t sl_os_address_limit(void)
{
    return kernel.address_limit;
}

uint32_t sl_os_cpu_count(void)
{
    return kernel.cpus;
}

uint32_t sl_os_current_cpu(void)
{
    return kernel.cpu;
}

uint32_t sl_os_current_node(void)
{
    return kernel.cpu / CPUS_IN_A_NODE;
}

void sl_os_read_file(const char *path, char *text, size_t capacity)
{
    REQUIRE(*path && capacity > 0);
    *text = '\0';
}

uint64_t sl_os_coarse_ms(void)
{
    return kernel.now_ms;
}

/* Right within one call, which is all that the allocator times. */
uint64_t sl_os_now_ns(void)
{
    return kernel.work_ns;
}

void sl_os_write(int descriptor, const char *text)
{
    dprintf(descriptor, "%s", text);
}
