/*
 * The addresses of foreign code. The machine has reserved them all, so a mapping is only a range.
 * An engine that undoes its runs never gets an address twice, and has each access checked.
 */
#include "harness/virtual/foreign/private.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#define BREAK_ROOM ((uintptr_t)64 << 30)
#define FIRST_MAPPING (MACHINE_FOREIGN + BREAK_ROOM)
enum { MOST_RANGES = 65536, HUGE_BYTES = 2 << 20 };
/* Linux's values, which older headers lack. */
enum { ADVICE_POPULATE_READ = 22, ADVICE_POPULATE_WRITE = 23, ADVICE_COLLAPSE = 25 };

struct range {
    uintptr_t start, end;
};

static struct {
    uintptr_t end, break_end;
    /* In order, and not touching: what is unmapped below `end`. In `explore`, also PROT_NONE. */
    size_t count;
    struct range holes[MOST_RANGES];
} state = {FIRST_MAPPING, .break_end = MACHINE_FOREIGN};

static bool is_checked(void)
{
    return machine.engine->keep != NULL;
}

static void begin_change(void)
{
    machine_charge(COST_MAP);
    machine_keep(&state, (size_t)((char *)&state.holes[state.count] - (char *)&state));
}

/* The first hole that ends at the address or above. */
static struct range *hole_from(uintptr_t address)
{
    size_t low = 0;
    for (size_t high = state.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (state.holes[middle].end < address)
            low = middle + 1;
        else
            high = middle;
    }
    return &state.holes[low];
}

static void set_hole(struct range range, bool is_hole)
{
    struct range *end = state.holes + state.count;
    struct range *first = hole_from(range.start);
    struct range *past = first;
    while (past < end && past->start <= range.end)
        past++;
    struct range whole = {first < past ? sl_min(first->start, range.start) : range.start,
                          first < past ? sl_max(past[-1].end, range.end) : range.end};
    struct range pieces[2] = {whole};
    size_t count = is_hole;
    if (!is_hole && whole.start < range.start)
        pieces[count++] = (struct range){whole.start, range.start};
    if (!is_hole && whole.end > range.end)
        pieces[count++] = (struct range){range.end, whole.end};
    if (state.count + count > MOST_RANGES)
        machine_refuse("has more than %d gaps between its mappings", MOST_RANGES);
    memmove(first + count, past, (size_t)(end - past) * sizeof *past);
    memcpy(first, pieces, count * sizeof *pieces);
    state.count += count - (size_t)(past - first);
}

bool mappings_forbid(const void *address, size_t bytes)
{
    const struct range *hole = hole_from((uintptr_t)address + 1);
    return hole < state.holes + state.count && hole->start < (uintptr_t)address + bytes;
}

/* Empty if the kernel would answer EINVAL. A library may also advise on its own data. */
static struct range range_of(uintptr_t address, size_t bytes)
{
    if (address % PAGE_BYTES != 0 || bytes == 0 || bytes > MACHINE_ARENAS - MACHINE_IMAGES)
        return (struct range){0};
    struct range range = {address, address + sl_round_up(bytes, PAGE_BYTES)};
    if (range.start < MACHINE_LOCALS || range.end > MACHINE_ARENAS)
        machine_refuse("changes the mapping at %p, which is not its own", (void *)address);
    return range;
}

static void drop(struct range range)
{
    machine.engine->drop((void *)range.start, range.end - range.start);
}

static void want_huge_pages(struct range range, bool wanted)
{
    if (machine.engine->advise_huge_pages)
        machine.engine->advise_huge_pages((void *)range.start, range.end - range.start, wanted);
}

static bool is_free(uintptr_t start, size_t bytes)
{
    const struct range *hole = hole_from(sl_min(start + bytes, state.end));
    return start >= state.end || (hole < state.holes + state.count && hole->start <= start);
}

/* At the hint, or the lowest place that fits. From version 6.7, Linux aligns whole huge pages. */
static uintptr_t find_room(uintptr_t hint, size_t bytes)
{
    if (hint % PAGE_BYTES == 0 && hint >= (is_checked() ? state.end : FIRST_MAPPING) &&
        hint < state.end + BREAK_ROOM && is_free(hint, bytes))
        return hint;
    size_t alignment = bytes % HUGE_BYTES == 0 ? HUGE_BYTES : PAGE_BYTES;
    for (const struct range *hole = state.holes; !is_checked() && hole < state.holes + state.count;
         hole++) {
        if (hole->start >= FIRST_MAPPING &&
            sl_round_up(hole->start, alignment) + bytes <= hole->end)
            return sl_round_up(hole->start, alignment);
    }
    return sl_round_up(state.end, alignment);
}

long mappings_map(uintptr_t address, size_t bytes, int protection, int flags)
{
    if (!(flags & MAP_ANONYMOUS))
        machine_refuse("maps a file");
    begin_change();
    bool is_fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    /* No huge pages are set aside, as on most machines. */
    if (flags & MAP_HUGETLB || bytes > MACHINE_ARENAS - MACHINE_FOREIGN ||
        state.end + bytes + BREAK_ROOM > MACHINE_ARENAS)
        return -ENOMEM;
    struct range range =
        range_of(is_fixed ? address : find_room(address, sl_round_up(bytes, PAGE_BYTES)), bytes);
    if (range.end == 0)
        return -EINVAL;
    if (flags & MAP_FIXED_NOREPLACE && !is_free(range.start, bytes))
        return -EEXIST;
    if (is_fixed)
        drop(range);
    if (range.start > state.end)
        set_hole((struct range){state.end, range.start}, true);
    state.end = sl_max(state.end, range.end);
    set_hole(range, is_checked() && protection == PROT_NONE);
    if (foreign_settings.huge_pages || is_fixed)
        want_huge_pages(range, foreign_settings.huge_pages);
    for (uintptr_t page = range.start; flags & MAP_POPULATE && !is_checked() && page < range.end;
         page += PAGE_BYTES)
        machine.engine->access((void *)page, 1, WRITE);
    return (long)range.start;
}

long mappings_unmap(uintptr_t address, size_t bytes)
{
    struct range range = range_of(address, bytes);
    begin_change();
    if (range.end == 0)
        return -EINVAL;
    set_hole(range, false);
    drop(range);
    want_huge_pages(range, false);
    set_hole(range, true);
    return 0;
}

/* The model has no page tables, so a move is a copy. */
long mappings_remap(uintptr_t address, size_t old_bytes, size_t bytes, int flags)
{
    if (flags & ~MREMAP_MAYMOVE)
        machine_refuse("calls mremap() with a flag other than MREMAP_MAYMOVE");
    struct range old = range_of(address, old_bytes);
    if (old.end == 0 || bytes == 0)
        return -EINVAL;
    if (bytes <= old.end - old.start) {
        uintptr_t end = address + sl_round_up(bytes, PAGE_BYTES);
        mappings_unmap(end, old.end - end);
        return (long)address;
    }
    long target = flags ? mappings_map(0, bytes, PROT_WRITE, MAP_ANONYMOUS) : -ENOMEM;
    if (target < 0)
        return target;
    machine.engine->access((void *)address, old_bytes, READ | BULK);
    machine.engine->access((void *)target, old_bytes, WRITE | BULK);
    memcpy((void *)target, (void *)address, old_bytes);
    mappings_unmap(address, old_bytes);
    return target;
}

long mappings_protect(uintptr_t address, size_t bytes, int protection)
{
    struct range range = range_of(address, bytes);
    begin_change();
    if (range.end != 0 && is_checked())
        set_hole(range, protection == PROT_NONE);
    return range.end == 0 && bytes > 0 ? -EINVAL : 0;
}

long mappings_advise(uintptr_t address, size_t bytes, int advice)
{
    struct range range = range_of(address, bytes);
    machine_charge(COST_MAP);
    if (range.end == 0)
        return bytes > 0 ? -EINVAL : 0;
    switch (advice) {
    case MADV_FREE:
        /* The kernel takes such pages only when memory is short. A check must allow for that. */
        if (is_checked())
            drop(range);
        return 0;
    case MADV_DONTNEED:
        drop(range);
        return 0;
    case MADV_HUGEPAGE:
    case MADV_NOHUGEPAGE:
        want_huge_pages(range, advice == MADV_HUGEPAGE);
        return 0;
    case MADV_NORMAL:
    case MADV_RANDOM:
    case MADV_SEQUENTIAL:
    case MADV_WILLNEED:
    case MADV_DONTDUMP:
    case MADV_DODUMP:
    case MADV_DONTFORK:
    case MADV_DOFORK:
        return 0;
    case ADVICE_POPULATE_READ:
    case ADVICE_POPULATE_WRITE:
    case ADVICE_COLLAPSE:
        return -EINVAL; /* as before Linux 5.14 */
    default:
        machine_refuse("calls madvise() with the advice %d", advice);
    }
}

long mappings_move_break(intptr_t bytes)
{
    uintptr_t old = state.break_end;
    if (bytes == 0)
        return (long)old;
    begin_change();
    if (old + (uintptr_t)bytes - MACHINE_FOREIGN > BREAK_ROOM)
        return -ENOMEM;
    state.break_end += (uintptr_t)bytes;
    if (bytes < 0)
        drop(
            (struct range){sl_round_up(state.break_end, PAGE_BYTES), sl_round_up(old, PAGE_BYTES)});
    return (long)old;
}

void mappings_reset(void)
{
    /* A workload is loaded once, and may have mappings already. */
    if (machine.image_count > 1)
        return;
    madvise((void *)MACHINE_FOREIGN, state.end - MACHINE_FOREIGN, MADV_DONTNEED);
    state.end = FIRST_MAPPING;
    state.break_end = MACHINE_FOREIGN;
    state.count = 0;
}
