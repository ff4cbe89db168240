/*
 * gcc has no hook where a function returns a structure straight into memory, so a log of writes
 * would miss some. Mappings are therefore restored by the page: each that a schedule touched
 * becomes what it was after the set-up. Only globals, which share pages with the scheduler's, are
 * logged.
 */
#include "harness/virtual/explore/scheduler.h"

#include "harness/common/pool.h"
#include "harness/virtual/machine/table.h"

#include <string.h>

enum { MOST_RECLAIMED = 256, MOST_PAGES = 16384 };

struct range {
    uintptr_t start;
    size_t bytes;
};

static struct state {
    char *unmapped;
    size_t reclaimed_count;
    struct range reclaimed[MOST_RECLAIMED];
} state, kept_state;

/* The old bytes of each write to a global, and then its range. NULL during the set-up. */
static GByteArray *undo_log;

static struct page {
    char *start; /* NULL unless it is among the touched ones */
    struct page *next_touched;
    bool is_known;
    char kept[MEMORY_PAGE_BYTES];
} * touched_pages;
static struct table pages;
static GPtrArray *kept_pages; /* those that the set-up has touched */

struct sharing {
    uint32_t users;
    bool written;
};
static struct table sharings;

static void touch_page(char *start)
{
    struct page *page = table_at(&pages, (uintptr_t)start / MEMORY_PAGE_BYTES, sizeof *page);
    if (page->start)
        return;
    /* A library has data from before the set-up. */
    if (!page->is_known && machine_is_foreign(start))
        memcpy(page->kept, start, MEMORY_PAGE_BYTES);
    page->is_known = true;
    page->start = start;
    page->next_touched = touched_pages;
    touched_pages = page;
    if (pages.count > MOST_PAGES)
        machine_fail("the scenario touched more than 64 MiB");
}

void memory_forget(void)
{
    table_clear(&pages);
    table_clear(&sharings);
    g_clear_pointer(&undo_log, g_byte_array_unref);
    kept_pages = kept_pages ? kept_pages : g_ptr_array_new();
    g_ptr_array_set_size(kept_pages, 0);
    touched_pages = NULL;
    state.reclaimed_count = 0;
}

void memory_keep(void)
{
    undo_log = g_byte_array_new();
    for (; touched_pages; touched_pages = touched_pages->next_touched) {
        g_ptr_array_add(kept_pages, touched_pages->start);
        memcpy(touched_pages->kept, g_steal_pointer(&touched_pages->start), MEMORY_PAGE_BYTES);
    }
    state.unmapped = machine.unmapped;
    kept_state = state;
}

void memory_restore(void)
{
    for (; touched_pages; touched_pages = touched_pages->next_touched)
        memcpy(g_steal_pointer(&touched_pages->start), touched_pages->kept, MEMORY_PAGE_BYTES);
    for (const uint8_t *end = undo_log->data + undo_log->len; end > undo_log->data;) {
        struct range range;
        memcpy(&range, end -= sizeof range, sizeof range);
        memcpy((void *)range.start, end -= range.bytes, range.bytes);
    }
    g_byte_array_set_size(undo_log, 0);
    state = kept_state;
    machine.unmapped = state.unmapped;
}

void memory_will_change(const void *address, size_t bytes)
{
    struct range range = {(uintptr_t)address, bytes};
    if (machine_is_mapping(address)) {
        for (char *start = (char *)address - range.start % MEMORY_PAGE_BYTES;
             start < (char *)address + bytes; start += MEMORY_PAGE_BYTES)
            touch_page(start);
    } else if (undo_log && !machine_is_stack(address)) {
        /* A wild address crashes here, before the log has it. */
        g_byte_array_append(undo_log, address, (guint)bytes);
        g_byte_array_append(undo_log, (const uint8_t *)&range, sizeof range);
    }
}

void memory_access(const void *address, size_t bytes, bool writing)
{
    if (machine_is_stack(address))
        return;
    uintptr_t start = (uintptr_t)address;
    for (size_t index = 0; index < state.reclaimed_count; index++) {
        const struct range *gone = &state.reclaimed[index];
        if (start < gone->start + gone->bytes && gone->start < start + bytes)
            machine_fail("use after reclamation: a %s of memory that was freed or pooled",
                         writing ? "write" : "read");
    }
    if (writing || machine_is_mapping(address))
        memory_will_change(address, bytes);
}

GPtrArray *memory_used_pages(const char *start, size_t bytes)
{
    GPtrArray *found = g_ptr_array_new();
    EACH (char, page, kept_pages) {
        if ((uintptr_t)page - (uintptr_t)start < bytes)
            g_ptr_array_add(found, page);
    }
    for (const struct page *page = touched_pages; page; page = page->next_touched) {
        if ((uintptr_t)page->start - (uintptr_t)start < bytes)
            g_ptr_array_add(found, page->start);
    }
    return found;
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
    struct sharing *sharing = table_at(&sharings, (uintptr_t)address / 16, sizeof *sharing);
    sharing->users |= 1U << thread;
    sharing->written |= writing;
    return sharing->written && (sharing->users & (sharing->users - 1));
}
