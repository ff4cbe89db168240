#include "harness/virtual/c11/shadow.h"

#include "harness/virtual/c11/model.h"
#include "harness/virtual/machine/table.h"

#include <spanlab/bits.h>

#include <string.h>

enum { PAGE_BYTES = 4096, MOST_PAGES = 32768 };

/* An access that later ones have not made redundant. Number 0 ends a list. */
struct record {
    uint32_t next;
    uint32_t time;
    uint8_t thread;
    uint8_t bytes; /* a bit for each of the word's */
    uint8_t kind;
    const void *call;
};

/* Either is empty unless its `run` is the current one. */
struct word {
    uint32_t run;
    uint32_t records;
    bool has_objects;
    uint32_t objects[8];
};

struct page {
    uint32_t run;
    bool has_words;   /* some were accessed by themselves */
    uint32_t records; /* of accesses to all of it */
    struct word words[PAGE_BYTES / 8];
};

static struct table pages;
static struct table exempt;    /* a flag for each byte */
static struct table droppable; /* a flag for each word */
static uint32_t run;

/* A race is named by its two source lines. */
static GHashTable *passed_races;
static char *last_race;

static GArray *records;
static struct table places; /* by the number of a record */

#define RECORD(number) g_array_index(records, struct record, number)

void shadow_begin(void)
{
    run++;
    g_clear_pointer(&last_race, g_free);
    records =
        g_array_set_size(records ? records : g_array_new(false, false, sizeof(struct record)), 1);
}

SL_INLINE struct page *page_at(uintptr_t address)
{
    struct page *page = table_at(&pages, address / PAGE_BYTES, sizeof *page);
    if (page->run != run) {
        if (pages.count > MOST_PAGES)
            machine_fail("the scenarios touched more than 128 MiB");
        page->run = run;
        page->has_words = false;
        page->records = 0;
    }
    return page;
}

static struct word *word_at(struct page *page, uintptr_t address)
{
    struct word *word = &page->words[address % PAGE_BYTES / 8];
    if (word->run != run)
        *word = (struct word){.run = run};
    page->has_words = true;
    return word;
}

uint32_t *shadow_object(const void *address)
{
    struct word *word = word_at(page_at((uintptr_t)address), (uintptr_t)address);
    word->has_objects = true;
    return &word->objects[(uintptr_t)address % 8];
}

void shadow_exempt(const void *address, size_t bytes)
{
    while (bytes-- > 0)
        *(bool *)table_at(&exempt, (uintptr_t)address + bytes, sizeof(bool)) = true;
}

void sl_virtual_allow_drop(const void *word);
void sl_virtual_allow_drop(const void *word)
{
    *(bool *)table_at(&droppable, (uintptr_t)word / 8, sizeof(bool)) = true;
}

static const char *line_of(const void *call)
{
    static struct table lines;
    const char **line = table_at(&lines, (uintptr_t)call, sizeof *line);
    return *line ? *line : (*line = place_line((struct place){{call}}).name);
}

bool shadow_pass_last_race(void)
{
    passed_races = passed_races ? passed_races : g_hash_table_new(g_str_hash, g_str_equal);
    return last_race && g_hash_table_add(passed_races, g_steal_pointer(&last_race));
}

static SL_NOINLINE void report(uint32_t earlier, uint8_t kind, uintptr_t address)
{
    static const char *const names[] = {"a plain read", "a plain write", "an atomic read",
                                        "an atomic write"};
    if (*(bool *)table_at(&exempt, address, sizeof(bool)))
        return;
    if ((RECORD(earlier).kind | kind) & ATOMIC &&
        *(bool *)table_at(&droppable, address / 8, sizeof(bool)))
        return;
    const char *lines[] = {line_of(RECORD(earlier).call), line_of(machine.fiber->last_call)};
    bool swaps = strcmp(lines[0], lines[1]) > 0;
    last_race = g_strconcat(lines[swaps], "\n", lines[!swaps], NULL);
    if (passed_races && g_hash_table_contains(passed_races, last_race)) {
        g_clear_pointer(&last_race, g_free);
        view_join(&views[machine.fiber->number].now, &views[RECORD(earlier).thread].now);
        views_tick(RECORD(earlier).thread);
        return;
    }
    const struct place *place = table_at(&places, earlier, sizeof *place);
    if (explanation)
        g_string_append_printf(
            explanation,
            "  The two accesses:\n    %s by thread %u, at %s\n    %s by thread %u, at %s\n",
            names[RECORD(earlier).kind], RECORD(earlier).thread + 1U, place_line(*place).name,
            names[kind], machine.fiber->number + 1, place_line(place_of(machine.fiber)).name);
    machine_fail("a data race: %s does not happen before %s of the same memory",
                 names[RECORD(earlier).kind], names[kind]);
}

static bool conflict(const struct record *first, const struct record *second)
{
    return (first->bytes & second->bytes) && ((first->kind | second->kind) & WRITE) &&
           !(first->kind & second->kind & ATOMIC);
}

/* Whatever conflicts with the earlier access conflicts with the later one too. */
static bool covers(const struct record *later, const struct record *earlier)
{
    return !(earlier->bytes & ~later->bytes) && !(earlier->kind & ~later->kind & WRITE) &&
           !(later->kind & ~earlier->kind & ATOMIC);
}

SL_INLINE void check_list(uint32_t number, struct record access, const struct clocks *before,
                          uintptr_t address)
{
    for (; number; number = RECORD(number).next) {
        const struct record *earlier = &RECORD(number);
        if (earlier->time > before->of[earlier->thread] && conflict(earlier, &access))
            report(number, access.kind, address);
    }
}

SL_INLINE void add_to_list(uint32_t *list, struct record access, const struct clocks *before,
                           uintptr_t address)
{
    uint32_t spare = 0;
    for (uint32_t *link = list; *link;) {
        struct record *earlier = &RECORD(*link);
        bool is_ordered = earlier->time <= before->of[earlier->thread];
        if (!is_ordered && conflict(earlier, &access))
            report(*link, access.kind, address);
        if (is_ordered && covers(&access, earlier)) {
            spare = *link;
            *link = earlier->next;
        } else {
            link = &earlier->next;
        }
    }
    spare = spare ? spare : g_array_set_size(records, records->len + 1)->len - 1;
    access.next = *list;
    RECORD(spare) = access;
    *list = spare;
    if (explanation)
        *(struct place *)table_at(&places, spare, sizeof(struct place)) = place_of(machine.fiber);
}

void shadow_access(const void *address, size_t bytes, unsigned int kind)
{
    uint32_t thread = machine.fiber->number;
    const struct clocks *before = &views[thread].now.before;
    struct record access = {0,
                            before->of[thread],
                            (uint8_t)thread,
                            UINT8_MAX,
                            (uint8_t)(kind & (WRITE | ATOMIC)),
                            machine.fiber->last_call};
    struct page *page = NULL;
    for (uintptr_t at = (uintptr_t)address, end = at + bytes, step = 0; at < end; at += step) {
        page = page && at % PAGE_BYTES != 0 ? page : page_at(at);
        bool is_whole = at % PAGE_BYTES == 0 && end - at >= PAGE_BYTES && !page->has_words;
        step = is_whole ? PAGE_BYTES : sl_min(end - at, 8 - at % 8);
        access.bytes = (uint8_t)sl_bit_range(at % 8, (uint32_t)sl_min(step, 8));
        if (is_whole) {
            add_to_list(&page->records, access, before, at);
            continue;
        }
        struct word *word = word_at(page, at);
        check_list(page->records, access, before, at);
        add_to_list(&word->records, access, before, at);
        if (access.kind == WRITE && word->has_objects)
            memset(&word->objects[at % 8], 0, step * sizeof *word->objects);
    }
}
