/*
 * gcc has no hook where a function returns a structure straight into memory, so a log of writes
 * would miss some. Mappings are therefore restored by the page: each that a schedule touched
 * becomes what it was after the set-up. Only globals, which share pages with the scheduler's, are
 * logged.
 */
#include "harness/virtual/explore/memory.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <spanlab/bits.h>

#include <stdlib.h>
#include <string.h>

enum { MOST_RECLAIMED = 256, SHARING_BITS = 16, SHARING_PLACES = 1 << SHARING_BITS };

struct range {
    uintptr_t start;
    size_t bytes;
};

static struct state {
    char *unmapped;
    size_t reclaimed_count;
    struct range reclaimed[MOST_RECLAIMED];
} state, kept_state;

/* The old bytes of each write to a global, and then its range. */
static char *undo_log;
static size_t undo_bytes, undo_capacity;
static bool undoing;

enum { PAGE_BYTES = 4096, PAGE_BITS = 15, PAGE_PLACES = 1 << PAGE_BITS };

static struct page {
    char *start;
    char *kept; /* NULL if the set-up left it zero */
    bool touched;
    struct page *next_touched;
} pages[PAGE_PLACES], *touched_pages;
static size_t page_count;

static struct sharing {
    const void *address;
    uint32_t users;
    bool written;
} sharings[SHARING_PLACES];
static size_t sharing_count;

static void copy_state(struct state *target, const struct state *source)
{
    memcpy(target, source,
           offsetof(struct state, reclaimed) + source->reclaimed_count * sizeof(struct range));
}

static void touch_page(char *start)
{
    static struct page *last = pages;
    if (last->start == start && last->touched)
        return;
    size_t place = hash_place((uintptr_t)start, PAGE_BITS);
    while (pages[place].start && pages[place].start != start)
        place = (place + 1) % PAGE_PLACES;
    struct page *page = last = &pages[place];
    if (page->touched)
        return;
    if (!page->start && ++page_count > PAGE_PLACES / 2)
        machine_fail("the scenario touched more than 64 MiB");
    *page = (struct page){start, page->kept, true, touched_pages};
    touched_pages = page;
}

void memory_forget(void)
{
    for (struct page *page = pages; page < pages + PAGE_PLACES; page++)
        free(page->kept);
    memset(pages, 0, sizeof pages);
    touched_pages = NULL;
    page_count = 0;
    undoing = false;
    undo_bytes = state.reclaimed_count = sharing_count = 0;
    memset(sharings, 0, sizeof sharings);
}

void memory_keep(void)
{
    undoing = true;
    for (; touched_pages; touched_pages = touched_pages->next_touched) {
        touched_pages->kept = memcpy(new_array(1, PAGE_BYTES), touched_pages->start, PAGE_BYTES);
        touched_pages->touched = false;
    }
    state.unmapped = machine.unmapped;
    copy_state(&kept_state, &state);
}

void memory_restore(void)
{
    for (; touched_pages; touched_pages = touched_pages->next_touched) {
        if (touched_pages->kept)
            memcpy(touched_pages->start, touched_pages->kept, PAGE_BYTES);
        else
            memset(touched_pages->start, 0, PAGE_BYTES);
        touched_pages->touched = false;
    }
    while (undo_bytes > 0) {
        struct range range;
        memcpy(&range, undo_log + (undo_bytes -= sizeof range), sizeof range);
        memcpy((void *)range.start, undo_log + (undo_bytes -= range.bytes), range.bytes);
    }
    copy_state(&state, &kept_state);
    machine.unmapped = state.unmapped;
}

void memory_access(const void *address, size_t bytes, bool writing)
{
    if (machine_is_stack(address))
        return;
    struct range range = {(uintptr_t)address, bytes};
    for (size_t index = 0; index < state.reclaimed_count; index++) {
        const struct range *gone = &state.reclaimed[index];
        if (range.start < gone->start + gone->bytes && gone->start < range.start + bytes)
            machine_fail("use after reclamation: a %s of memory that was freed or pooled",
                         writing ? "write" : "read");
    }
    if (machine_is_mapping(address)) {
        for (char *start = (char *)address - range.start % PAGE_BYTES;
             start < (char *)address + bytes; start += PAGE_BYTES)
            touch_page(start);
        return;
    }
    if (!writing || !undoing)
        return;
    if (undo_bytes + bytes + sizeof range > undo_capacity)
        undo_log = reserve(undo_log, &undo_capacity, undo_bytes + bytes + sizeof range, 1);
    /* A wild address crashes here, before the log has it. */
    memcpy(undo_log + undo_bytes, address, bytes);
    memcpy(undo_log + undo_bytes + bytes, &range, sizeof range);
    undo_bytes += bytes + sizeof range;
}

#undef sl_note_reclaimed
#undef sl_note_reused
SL_API void sl_note_reclaimed(const void *memory, size_t bytes);
SL_API void sl_note_reused(const void *memory);

void sl_note_reclaimed(const void *memory, size_t bytes)
{
    if (state.reclaimed_count < MOST_RECLAIMED)
        state.reclaimed[state.reclaimed_count++] = (struct range){(uintptr_t)memory, bytes};
}

void sl_note_reused(const void *memory)
{
    for (size_t index = 0; index < state.reclaimed_count; index++) {
        if (state.reclaimed[index].start == (uintptr_t)memory)
            state.reclaimed[index] = state.reclaimed[--state.reclaimed_count];
    }
}

bool memory_is_shared(const void *address, uint32_t thread, bool writing)
{
    /* In units of 16 bytes, so that a double-width CAS meets the loads of both its halves. */
    address = (const char *)address - (uintptr_t)address % 16;
    size_t place = hash_place((uintptr_t)address, SHARING_BITS);
    while (sharings[place].address && sharings[place].address != address)
        place = (place + 1) % SHARING_PLACES;
    struct sharing *sharing = &sharings[place];
    if (!sharing->address && sharing_count == SHARING_PLACES / 2)
        return true;
    sharing_count += !sharing->address;
    *sharing =
        (struct sharing){address, sharing->users | 1U << thread, sharing->written || writing};
    return sharing->written && (sharing->users & (sharing->users - 1));
}
