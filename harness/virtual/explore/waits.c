#include "harness/virtual/explore/waits.h"

#include "harness/virtual/c11/view.h"
#include "harness/virtual/explore/scheduler.h"
#include "harness/virtual/machine/table.h"

#include <spanlab/bits.h>

#include <string.h>

enum {
    WATCHED = 8,
    /* A loop that reads the same value this often is waiting, even if it does not say so. */
    SPINNING_READS = 1000,
    /* Waiters that store could wake each other for ever. After so many turns they no longer do. */
    FAIR_TURNS = 2,
    LEAST_PATIENCE = 64,
    LATER_PATIENCE = 3 * OPEN_REPEATS, /* for a wait that has been endless before */
    MOST_KEPT_STACK_BYTES = 8192,
};

struct watch {
    const void *address;
    uint64_t value;
    uint32_t bytes;
    uint32_t repeats;
};

static struct waiter {
    struct watch watches[WATCHED];
    size_t next_watch;
    struct watch *unsettled; /* its last access, whose outcome it has yet to note */
    uint64_t call;           /* a number for this call, from its first wait on; otherwise 0 */
    uint64_t stretch;        /* a number for this time that it persists, or 0 */
    struct site *last_site;
    uint32_t patience, idle_turns;
    uint32_t repeats;       /* the accesses that it has repeated in this stretch */
    bool has_stored;        /* since its last wait */
    uint32_t storing_turns; /* since it last came to a new site */
    uint64_t fair_stores;   /* as they were when its turn began */
} waiters[MOST_RUNNERS];

/* One thread persists at a time. Its state is kept at each power of two of its waits (Brent, 1980).
 */
static struct {
    uint64_t place_key, state_key; /* of the wait at which it began; 0 if there was no choice */
    bool is_first;                 /* its end is not known yet */
    uint64_t waits;
    size_t kept_bytes; /* 0 once anything outside the stack has changed */
    char kept_stack[MOST_KEPT_STACK_BYTES];
} stretch;

/* A site is a thread's place in the code with the address that it touches there. */
struct site {
    uint64_t call, stretch; /* the last in which it was reached */
};
static struct table sites;
/* An enum ending by a wait's place if it is unproven, or else by its place and its watches. */
static struct table endless_waits;
static uint64_t last_number;
static uint64_t fair_stores; /* those of threads that are within their FAIR_TURNS */
unsigned int wait_gaps;

static struct waiter *own(void)
{
    return &waiters[machine.fiber->number];
}

void waits_begin_schedule(void)
{
    memset(waiters, 0, sizeof waiters);
}

void waits_begin_call(void)
{
    struct waiter *waiter = own();
    waiter->call = waiter->stretch = waiter->storing_turns = waiter->idle_turns = 0;
}

static uint64_t value_of(const struct watch *watch)
{
    uint64_t value = 0;
    memcpy(&value, watch->address, sl_min(watch->bytes, sizeof value));
    return value;
}

static struct watch *watch_of(struct waiter *waiter, const void *address)
{
    for (struct watch *watch = waiter->watches; watch < waiter->watches + WATCHED; watch++) {
        if (watch->address == address)
            return watch;
    }
    return NULL;
}

bool is_spinning_on(const void *address)
{
    const struct watch *watch = watch_of(own(), address);
    return watch && watch->repeats > SPINNING_READS;
}

void waits_watch(const void *address, size_t bytes)
{
    struct waiter *waiter = own();
    struct watch fresh = {address, 0, (uint32_t)bytes, 0};
    /* A wild address crashes here, in the thread that has it. */
    fresh.value = value_of(&fresh);
    struct watch *watch = watch_of(waiter, address);
    watch = watch ? watch : &waiter->watches[waiter->next_watch++ % WATCHED];
    if (watch->address != address || watch->value != fresh.value)
        *watch = fresh;
    waiter->unsettled = watch;
}

void waits_note_change(void)
{
    stretch.kept_bytes = 0;
}

/* A store ends the persisting, so that others may come between it and the next, unless all turns
 * store. */
static void settle(struct waiter *waiter)
{
    struct watch *watch = g_steal_pointer(&waiter->unsettled);
    if (!watch)
        return;
    if (value_of(watch) == watch->value) {
        watch->repeats++;
        return;
    }
    *watch = (struct watch){watch->address, value_of(watch), watch->bytes, 0};
    waits_note_change();
    waiter->has_stored = true;
    if (waiter->storing_turns <= FAIR_TURNS) {
        fair_stores++;
        waiter->stretch = 0;
    } else if (waiter->stretch) {
        wait_gaps |= GAP_STORING_WAITS;
    }
}

static uint64_t mix(uint64_t key, uint64_t word)
{
    return random_next(&(uint64_t){key ^ word});
}

static uint64_t key_of_place(void)
{
    struct place place = place_of(machine.fiber);
    uint64_t key = machine.fiber->number;
    for (size_t frame = 0; frame < PLACE_FRAMES; frame++)
        key = key * 1000003 + (uintptr_t)place.frames[frame];
    return mix(key, 0);
}

static uint64_t key_of_state(void)
{
    uint64_t key = key_of_place();
    const struct waiter *waiter = own();
    for (const struct watch *watch = waiter->watches; watch < waiter->watches + WATCHED; watch++)
        key += watch->address ? mix(mix(1, (uintptr_t)watch->address), watch->value) : 0;
    return key;
}

static SL_NOINLINE const char *frame_below(void)
{
    return (const char *)((uintptr_t)__builtin_frame_address(0) + 2 * sizeof(void *));
}

/* With the same stack, registers and memory as at an earlier wait, it is in a cycle. */
static SL_NOINLINE bool repeats_itself(void)
{
    /* This puts the callers' registers on the stack. */
    __builtin_unwind_init();
    const char *start = frame_below();
    size_t bytes = (size_t)(machine.fiber->stack + FIBER_STACK_BYTES - start);
    if (bytes == stretch.kept_bytes && memcmp(start, stretch.kept_stack, bytes) == 0)
        return true;
    stretch.waits++;
    if ((stretch.waits & (stretch.waits - 1)) == 0 && bytes <= sizeof stretch.kept_stack)
        memcpy(stretch.kept_stack, start, stretch.kept_bytes = bytes);
    return false;
}

static enum step_kind give_up(struct waiter *waiter, bool is_proven)
{
    wait_gaps |= stretch.place_key && !is_proven ? GAP_LONG_WAITS : 0;
    if (stretch.place_key && stretch.is_first)
        *(enum ending *)table_at(&endless_waits, is_proven ? stretch.state_key : stretch.place_key,
                                 sizeof(enum ending)) =
            is_proven && stretch.waits <= 1 ? ENDLESS_AND_UNIFORM : ENDLESS;
    waiter->stretch = 0;
    return STEP_IN_VAIN;
}

/* Whether others may come before an access that it repeats. */
static bool is_open(struct waiter *waiter)
{
    uint32_t count = ++waiter->repeats;
    wait_gaps |= count > OPEN_REPEATS ? GAP_LONG_WAITS : 0;
    return count <= OPEN_REPEATS || (count & (count - 1)) == 0;
}

enum step_kind waits_step(const void *address, bool is_wait)
{
    struct waiter *waiter = own();
    settle(waiter);
    waiter->call = waiter->call || !is_wait ? waiter->call : ++last_number;
    if (!waiter->call)
        return STEP_ORDINARY;
    struct site *site = table_at(&sites, mix(key_of_place(), (uintptr_t)address), sizeof *site);
    if (site->call != waiter->call)
        waiter->storing_turns = waiter->idle_turns = 0;
    else if (is_wait)
        waiter->storing_turns += waiter->has_stored;
    waiter->has_stored &= !is_wait;
    bool is_silent = waiter->stretch && site->stretch == waiter->stretch;
    *(waiter->last_site = site) = (struct site){waiter->call, waiter->stretch};
    if (is_silent && (--waiter->patience == 0 || (is_wait && repeats_itself())))
        return give_up(waiter, waiter->patience > 0);
    if (!is_silent)
        return STEP_ORDINARY;
    return address && stretch.place_key && is_open(waiter) ? STEP_OPEN : STEP_SILENT;
}

void waits_leave(void)
{
    own()->stretch = 0;
}

void waits_end_wait(void)
{
    struct waiter *waiter = own();
    /* Its next turn reads again whatever it waits for. */
    for (struct watch *watch = waiter->watches; watch < waiter->watches + WATCHED; watch++) {
        if (watch->address && watch->value != value_of(watch))
            *watch = (struct watch){watch->address, value_of(watch), watch->bytes, 0};
    }
    waiter->fair_stores = fair_stores;
    waiter->last_site->stretch = waiter->stretch;
}

bool sees_change(uint32_t thread)
{
    const struct waiter *waiter = &waiters[thread];
    bool changed = false;
    for (const struct watch *watch = waiter->watches; !changed && watch < waiter->watches + WATCHED;
         watch++)
        changed = watch->address && value_of(watch) != watch->value;
    if (!changed || waiter->storing_turns <= FAIR_TURNS || waiter->fair_stores != fair_stores)
        return changed;
    wait_gaps |= GAP_STORING_WAITS;
    return false;
}

static void begin_stretch(struct waiter *waiter, uint32_t patience)
{
    waiter->stretch = waiter->stretch ? waiter->stretch : ++last_number;
    waiter->patience = patience;
    waiter->repeats = 0;
    stretch.place_key = stretch.waits = stretch.kept_bytes = 0;
}

void persist(void)
{
    stretch.is_first = known_ending() == MAY_END;
    begin_stretch(own(), stretch.is_first ? MOST_SILENT_STEPS : LATER_PATIENCE);
    stretch.place_key = key_of_place();
    stretch.state_key = key_of_state();
}

void persist_in_idleness(uint32_t thread)
{
    struct waiter *waiter = &waiters[thread];
    uint64_t patience = (uint64_t)LEAST_PATIENCE << sl_min(waiter->idle_turns++, 32);
    begin_stretch(waiter, patience <= MOST_SILENT_STEPS ? (uint32_t)patience : LEAST_PATIENCE);
}

enum ending known_ending(void)
{
    enum ending known = *(enum ending *)table_at(&endless_waits, key_of_place(), sizeof known);
    wait_gaps |= known ? GAP_LONG_WAITS : 0;
    /* Each turn of a background worker is a whole round of its chores. */
    if (known && machine.fiber->in_background)
        return ENDLESS_AND_UNIFORM;
    return known ? known : *(enum ending *)table_at(&endless_waits, key_of_state(), sizeof known);
}
