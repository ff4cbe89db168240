/*
 * The virtual machine. The core, the variants and the workloads are compiled with ThreadSanitizer's
 * hooks, at every atomic and plain access, but linked with these instead of its runtime. Their
 * threads are fibers of one real thread, and their system calls end here too. An engine decides
 * which fiber runs: explore/ by a search, and simulate/ by virtual time. foreign/ brings in the
 * code of users: plug-ins, workloads and whole mallocs.
 */
#ifndef HARNESS_VIRTUAL_MACHINE_MACHINE_H
#define HARNESS_VIRTUAL_MACHINE_MACHINE_H

#include "core/base/compiler.h"
#include "harness/machine/costs.h"

#include <setjmp.h>

enum { MOST_FIBERS = 2 * MOST_CORES, CALLERS = 64, FIBER_KEYS = 4, PLACE_FRAMES = 6 };
enum { FIBER_STACK_BYTES = 1 << 20, MOST_IMAGES = 16, PAUSING_PLACES = 4096 };

/* LOCKED is a read-modify-write, or a store that fences. BULK is memset() and its like.
 * SEQ_CST is set only under a memory model, where a fence of that order is an access to no bytes.
 */
enum access { READ = 0, WRITE = 1, ATOMIC = 2, LOCKED = 4, BULK = 8, SEQ_CST = 16 };
#define ANY_NODE UINT32_MAX
enum turn { TURN_PAUSE, TURN_YIELD, TURN_NAP };

/* A place in the code: return addresses, innermost first, and then NULL. */
struct place {
    const void *frames[PLACE_FRAMES];
};

struct fiber {
    uint32_t number;
    uint32_t core;
    bool ended;
    bool in_background; /* the core started it, and nobody waits for its end */
    const void *sleeps_on;
    uint64_t sleep_ticket; /* sleepers wake in order */

    const void *last_call; /* the return address of its last hook */
    uint32_t depth;
    /* Since an engine last cleared them: the calls of functions, and where the last return led. */
    uint32_t calls;
    const void *returned_to;
    const void *callers[CALLERS]; /* a ring */
    void *values[FIBER_KEYS];
    /* Of the thread that it stands for. Both are NULL unless there is foreign code. */
    void *thread_pointer;
    struct locals *locals;

    void *(*routine)(void *);
    void *argument;
    char *stack;
    jmp_buf birth, context;
};

/* All are called on the current fiber, and may switch to another. */
struct engine {
    /* Just before the access. */
    void (*access)(const void *address, size_t bytes, unsigned int kind);
    void (*wait_turn)(enum turn turn);
    /* Returns once sleeps_on is NULL. The engine clears it after `timeout_ns`, unless that is 0. */
    void (*sleep)(uint64_t timeout_ns);
    /* For a fiber that is new, or whose sleeps_on was just cleared. It does not switch. */
    void (*make_ready)(struct fiber *fiber);
    /* The current fiber has ended, and another must run. */
    void (*leave)(void);
    uint64_t (*now_ns)(void);
    /* The kernel takes the pages back, and they are zero again. */
    void (*drop)(void *address, size_t bytes);
    /* At the start of each basic block. */
    void (*enter_block)(const void *code);
    /* The rest are optional. */
    void (*charge)(enum cost cost);
    void (*advise_huge_pages)(void *address, size_t bytes, bool wanted);
    /* For pages that are yet to be touched. ANY_NODE interleaves them. */
    void (*place_pages)(void *address, size_t bytes, uint32_t node);
    void (*prefetch)(const void *address, unsigned int kind);
    /* In place of one access to the word, and then a sleep or a wake. */
    void (*futex_wait)(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns);
    uint32_t (*futex_wake)(_Atomic uint32_t *word, uint32_t threads);
    /* For an engine that undoes a run: these bytes are about to change, with no access. */
    void (*keep)(const void *address, size_t bytes);
    /* Whether the kernel is now to do a thing that it may do at any time. A schedule tells it as
     * `event`. */
    bool (*surprises)(const char *event);
};

enum image_role { IMAGE_PLUGIN, IMAGE_WORKLOAD, IMAGE_MALLOC };

/* A library of foreign code, as it lies in memory. */
struct image {
    const char *path;
    enum image_role role;
    char *start;
    size_t bytes;
};

__extension__ typedef unsigned __int128 double_word __attribute__((aligned(8)));

/* A change is a read-modify-write, and a swap a compare-and-swap. The kernel loads a futex. */
enum atomic_kind {
    ATOMIC_LOAD,
    ATOMIC_STORE,
    ATOMIC_CHANGE,
    ATOMIC_SWAP,
    ATOMIC_FENCE,
    ATOMIC_KERNEL_LOAD
};

struct atomic_access {
    enum atomic_kind kind;
    void *address;
    uint32_t bytes;
    int order; /* __ATOMIC_RELAXED and so on */
    /* Of a swap. */
    int failure_order;
    bool may_fail;
    double_word expected;

    bool writes; /* the answer of read() */
};

static inline const char *atomic_kind_name(enum atomic_kind kind)
{
    static const char *const names[] = {"load",  "store", "read-modify-write", "compare-and-swap",
                                        "fence", "load"};
    return names[kind];
}

/* Each has an argument: the last ticket, none, none, the ticket, twice a fiber's number, and a
 * core. */
enum sync_event {
    SYNC_READ_BEGIN,
    SYNC_READ_END,
    SYNC_GRACE_START,
    SYNC_GRACE_END,
    SYNC_THREAD_START,
    SYNC_THREAD_JOIN,
    SYNC_CORE /* the thread and the core each get all that the other has seen */
};

/* What atomic accesses give, where that is not just what memory holds. None of these switches. */
struct memory_model {
    /* For all but a store. If it answers that the access writes, write() follows. */
    double_word (*read)(struct atomic_access *access);
    void (*write)(struct atomic_access *access, double_word value);
    void (*fence)(int order);
    void (*synchronize)(enum sync_event event, uint64_t argument);
};

extern struct machine {
    const struct memory_model *model; /* NULL for sequential consistency */
    /* Optional, and used only with a model: it may change the orders of an access that is next. */
    void (*adjust_orders)(struct atomic_access *access);
    const struct engine *engine;
    const struct virtual_machine *layout;
    struct fiber *fiber;      /* NULL outside machine_run(), where the hooks do nothing */
    struct fiber *last_fiber; /* the one in which the run ended */
    struct fiber fibers[MOST_FIBERS];
    uint32_t fiber_count;
    char *unmapped; /* the next address that a mapping gets */
    char failure[512];
    bool is_refusal; /* the failure is no fault of the code's, but something that the machine lacks
                      */

    /* For foreign code. */
    struct image images[MOST_IMAGES];
    uint32_t image_count;
    /* By their low bits, the blocks of code that begin with a pause instruction. */
    const void *pausing[PAUSING_PLACES];
    volatile bool has_entered_block; /* a timer's signal clears it */
    /* Optional: at both ends of a fiber's life, and after it has changed cores. */
    void (*begin_thread)(void), (*end_thread)(void), (*after_move)(void);
} machine;

/*
 * Reserves the fixed addresses that make every run alike, or exits. Until an engine is set, one
 * fiber can run by itself.
 */
void machine_open(const struct virtual_machine *layout);
/* Forgets all fibers. */
void machine_clear(void);
struct fiber *machine_spawn(void *(*routine)(void *), void *argument, uint32_t core);
/* Runs from this fiber on, until machine_stop(). False after machine_fail() or a crash. */
bool machine_run(struct fiber *first);
void machine_switch(struct fiber *next);
_Noreturn void machine_stop(void);
_Noreturn void machine_fail(const char *format, ...) SL_PRINTF(1);
/* As that, for what the machine cannot see or do. It names the place, before `what` goes on. */
_Noreturn void machine_refuse(const char *what, ...) SL_PRINTF(1);
/* Puts the current fiber on another core. */
void machine_move(uint32_t core);

/*
 * Stacks; the core's mappings; the thread-local data, libraries and mappings of foreign code; and
 * the places at which arenas ask to be.
 */
#define MACHINE_STACKS ((uintptr_t)16 << 40)
#define MACHINE_MAPPINGS ((uintptr_t)17 << 40)
#define MACHINE_LOCALS ((uintptr_t)18 << 40)
#define MACHINE_IMAGES ((uintptr_t)19 << 40)
#define MACHINE_FOREIGN ((uintptr_t)20 << 40)
#define MACHINE_ARENAS ((uintptr_t)32 << 40)
#define MACHINE_END ((uintptr_t)50 << 40)

static inline bool machine_is_stack(const void *address)
{
    return (uintptr_t)address - MACHINE_STACKS < MACHINE_MAPPINGS - MACHINE_STACKS;
}

static inline bool machine_is_mapping(const void *address)
{
    return (uintptr_t)address - MACHINE_MAPPINGS < MACHINE_END - MACHINE_MAPPINGS;
}

static inline bool machine_is_foreign(const void *address)
{
    return (uintptr_t)address - MACHINE_LOCALS < MACHINE_ARENAS - MACHINE_LOCALS;
}

/* NULL if the address is in none. */
const struct image *machine_image_at(const void *address);

/* In code without hooks: its caller is where the current fiber now is. */
#define NOTE_CALLER (machine.fiber->last_call = __builtin_return_address(0))

static inline bool machine_surprises(const char *event)
{
    return machine.engine->surprises && machine.engine->surprises(event);
}

static inline void machine_keep(const void *address, size_t bytes)
{
    if (machine.engine->keep)
        machine.engine->keep(address, bytes);
}

/* For code without hooks: a plain access is next; an exchange with acq_rel; a seq_cst fence. */
void machine_access(const void *address, size_t bytes, unsigned int kind);
uint64_t machine_exchange(uint64_t *word, uint64_t value);
void machine_fence(void);

static inline void machine_charge(enum cost cost)
{
    if (machine.fiber && machine.engine->charge)
        machine.engine->charge(cost);
}

void machine_sleep(const void *on, uint64_t timeout_ns);
/* NULL if none sleeps on it. */
struct fiber *machine_first_sleeper(const void *on);
/* Returns how many woke. */
uint32_t machine_wake(const void *on, uint32_t most);
/* Returns whether it has slept, and how many have woken. */
bool machine_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns);
uint32_t machine_futex_wake(_Atomic uint32_t *word, uint32_t threads);
/* Runs the destructors of the current fiber's keys. */
void machine_end_thread(void);

struct place place_of(const struct fiber *fiber);

/* Its texts last for ever. */
struct source_line {
    const char *path; /* from the project's root, or a plug-in's whole; "" if it is unknown */
    uint32_t number;
    const char *name; /* "file:line in function" */
    bool in_lock;     /* a lock's frames were skipped */
    bool in_workload; /* a user's, or any part of the harness */
};

/* That of the innermost frame that is in no header of spanlab's, Concurrency Kit's or the system's.
 */
struct source_line place_line(struct place place);
struct source_line place_outside_locks(struct place place);

#endif
