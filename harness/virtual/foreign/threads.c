/*
 * Threads as foreign code sees them, with their keys and destructors.
 *
 * Each borrows the thread pointer of a real thread that is parked for good, as in C11Tester (Luo
 * and Demsky, ASPLOS 2021). So the C library finds its own thread-local data there, and code that
 * reads the pointer in assembly gets one of its own. The foreign thread-local data lies at a fixed
 * distance from that pointer, among the mappings.
 */
#undef _FORTIFY_SOURCE /* whose longjmp does not know the fibers' stacks */
#include "harness/virtual/foreign/private.h"

#include "core/base/threads.h"
#include "harness/common/util.h"
#include "harness/virtual/machine/processor.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>

#define PARKED_STACKS (MACHINE_STACKS + ((uintptr_t)512 << 30))
enum { MOST_FOREIGN_THREADS = 1 << 16, LOCALS_BYTES = 1 << 20, PARKED_STACK_BYTES = 1 << 18 };
enum { MOST_KEYS = 64, MOST_AT_EXIT = 64, DESTRUCTOR_ROUNDS = 4 };

struct destructor {
    void (*run)(void *);
    void *argument;
};

/* Each library's part follows. The first group is laid out as Linux's struct rseq. */
struct locals {
    uint32_t first_core, core;
    uint64_t section;
    uint32_t flags;
    uint32_t node, concurrency_id;

    struct locals *next_spare;
    void *values[MOST_KEYS];
    size_t at_exit_count;
    struct destructor at_exit[MOST_AT_EXIT];
};

static struct part {
    const void *first;
    size_t first_bytes, place;
} parts[MOST_IMAGES];
static size_t part_count;
static size_t locals_bytes = sizeof(struct locals);

/* A run changes these, so machine_keep() comes first. */
static struct {
    uint32_t extra_threads; /* they are numbered after the fibers' own */
    uint32_t key_count;
    void (*destructors[MOST_KEYS])(void *);
} state;

/* By fiber. A thread's data is used again only by the same fiber, which orders the two lives. */
static struct locals *spares[MOST_FIBERS];
static struct birth *births[MOST_FIBERS]; /* while it is in thread_create() */
static jmp_buf *escapes[MOST_FIBERS];     /* while it is in thread_begin() */

typedef int thread_creator(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
static thread_creator *wrapped_create;

SL_API ptrdiff_t foreign___rseq_offset;
SL_API const unsigned int foreign___rseq_size =
    offsetof(struct locals, next_spare) - sizeof(uint32_t);
SL_API const char foreign___libc_single_threaded = false;

static struct {
    sem_t has_parked;
    char *pointer; /* the semaphore hands it over */
} parking;

static void *park(void *unused)
{
    parking.pointer = get_thread_pointer();
    sem_post(&parking.has_parked);
    /* Not pause(), which writes to the thread's block as a cancellation point. */
    for (;;)
        syscall(SYS_ppoll, NULL, 0L, NULL, NULL);
    return unused;
}

static char *thread_pointer_of(uint32_t number)
{
    static char *pointers[MOST_FOREIGN_THREADS];
    if (pointers[number])
        return pointers[number];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, (char *)PARKED_STACKS + (size_t)number * LOCALS_BYTES,
                          PARKED_STACK_BYTES);
    sem_init(&parking.has_parked, false, 0);
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int status = pthread_create(&(pthread_t){0}, &attributes, park, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (status != 0)
        die(EXIT_FAILED, "each thread of foreign code needs a real one, and no more can start: %s",
            strerror(status));
    while (sem_wait(&parking.has_parked) != 0)
        continue;
    return pointers[number] = parking.pointer;
}

static struct locals *locals_of(uint32_t number)
{
    return (struct locals *)(MACHINE_LOCALS + (size_t)number * LOCALS_BYTES);
}

static uint32_t number_of(const struct locals *thread)
{
    return (uint32_t)(((uintptr_t)thread - MACHINE_LOCALS) / LOCALS_BYTES);
}

static void note_core(void)
{
    struct locals *thread = machine.fiber->locals;
    machine_keep(thread, offsetof(struct locals, next_spare));
    thread->first_core = thread->core = thread->concurrency_id = machine.fiber->core;
    thread->node = machine.layout->nodes[thread->core];
}

void thread_become(struct locals *thread)
{
    if (!thread)
        return;
    machine.fiber->locals = thread;
    set_thread_pointer(machine.fiber->thread_pointer = thread_pointer_of(number_of(thread)));
    note_core();
}

static void begin_life(struct locals *thread)
{
    machine_keep(thread, locals_bytes);
    memset(thread, 0, locals_bytes);
    for (const struct part *part = parts; part < parts + part_count; part++)
        memcpy((char *)thread + part->place, part->first, part->first_bytes);
    thread_become(thread);
    *(volatile int *)__errno_location() = 0;
}

/* As glibc: first those of C++'s thread_local objects, and then those of the keys. */
void thread_run_destructors(void)
{
    struct locals *thread = machine.fiber->locals;
    machine_keep(thread, sizeof *thread);
    while (thread->at_exit_count > 0) {
        struct destructor last = thread->at_exit[--thread->at_exit_count];
        last.run(last.argument);
    }
    for (size_t turn = 0; turn < (size_t)DESTRUCTOR_ROUNDS * state.key_count; turn++) {
        size_t key = turn % state.key_count;
        void *value = g_steal_pointer(&thread->values[key]);
        if (value && state.destructors[key])
            state.destructors[key](value);
    }
}

static void begin_own_thread(void)
{
    spares[machine.fiber->number] = NULL;
    births[machine.fiber->number] = NULL;
    begin_life(locals_of(machine.fiber->number));
}

static void end_own_thread(void)
{
    thread_become(locals_of(machine.fiber->number));
    thread_run_destructors();
}

intptr_t threads_locals_offset(void)
{
    if (!machine.begin_thread) {
        /* Only one real thread runs, so the harness needs no more. */
        mallopt(M_ARENA_MAX, 1);
        machine.begin_thread = begin_own_thread;
        machine.end_thread = end_own_thread;
        machine.after_move = note_core;
        foreign___rseq_offset = (char *)locals_of(0) - thread_pointer_of(0);
    }
    return foreign___rseq_offset;
}

size_t threads_add_locals(const void *first, size_t first_bytes, size_t bytes, size_t alignment)
{
    size_t place = sl_round_up(locals_bytes, sl_max(alignment, SL_CACHE_LINE));
    if (place + bytes > LOCALS_BYTES)
        return 0;
    parts[part_count++] = (struct part){first, first_bytes, place};
    locals_bytes = place + bytes;
    return place;
}

void threads_reset(void *optional_pthread_create)
{
    wrapped_create = AS_FUNCTION(thread_creator *, optional_pthread_create);
    /* A workload is loaded once, and may have keys already. */
    if (machine.image_count == 1)
        memset(&state, 0, sizeof state);
}

/* A wrapper's start routine is left here, as if by pthread_exit(), and the thread goes on outside.
 */
static void *escape(void *unused)
{
    (void)unused;
    _longjmp(*escapes[machine.fiber->number], 1);
}

struct birth thread_create(void)
{
    struct birth birth = {0};
    births[machine.fiber->number] = &birth;
    if (wrapped_create && wrapped_create(&(pthread_t){0}, NULL, escape, NULL) != 0)
        machine_fail("its pthread_create() failed");
    births[machine.fiber->number] = NULL;
    return birth;
}

static void run_wrapper(struct birth birth)
{
    jmp_buf outside;
    uint32_t depth = machine.fiber->depth;
    escapes[machine.fiber->number] = &outside;
    if (_setjmp(outside) == 0)
        birth.start(birth.argument);
    escapes[machine.fiber->number] = NULL;
    machine.fiber->depth = depth;
}

struct locals *thread_begin(struct birth birth)
{
    if (machine.image_count == 0)
        return NULL;
    struct locals *thread = spares[machine.fiber->number];
    if (thread) {
        spares[machine.fiber->number] = thread->next_spare;
    } else {
        if (MOST_FIBERS + state.extra_threads == MOST_FOREIGN_THREADS)
            machine_fail("foreign code may have at most %d threads", MOST_FOREIGN_THREADS);
        machine_keep(&state.extra_threads, sizeof state.extra_threads);
        thread = locals_of(MOST_FIBERS + state.extra_threads++);
    }
    begin_life(thread);
    if (birth.start)
        run_wrapper(birth);
    return thread;
}

void thread_end(void)
{
    struct locals *thread = machine.fiber->locals;
    if (!thread)
        return;
    thread_run_destructors();
    thread->next_spare = spares[machine.fiber->number];
    spares[machine.fiber->number] = thread;
}

uint32_t thread_asks_core(void)
{
    /* The first two cores are enough to bring any two threads together. */
    if (machine_surprises("is moved to another CPU before"))
        machine_move(machine.fiber->core == 0);
    return machine.fiber->core;
}

bool thread_keeps_core_at(const void *address)
{
    return machine.fiber->locals && (uintptr_t)address - (uintptr_t)machine.fiber->locals <
                                        offsetof(struct locals, next_spare);
}

int32_t thread_id(void)
{
    enum { FIRST_ID = 1000 };
    return FIRST_ID + (int32_t)number_of(machine.fiber->locals);
}

STAND_IN(void *, __tls_get_addr, const intptr_t module_and_offset[2])
{
    return (char *)machine.fiber->thread_pointer + module_and_offset[0] + module_and_offset[1];
}

STAND_IN(pthread_t, pthread_self, void)
{
    return (pthread_t)machine.fiber->locals;
}
SAME_STAND_IN(thrd_current, pthread_self);

STAND_IN(int, pthread_create, pthread_t *thread, const pthread_attr_t *attributes,
         void *(*routine)(void *), void *argument)
{
    (void)attributes;
    NOTE_CALLER;
    struct birth *birth = births[machine.fiber->number];
    pthread_t number = 0;
    if (birth)
        *birth = (struct birth){routine, argument};
    else
        sl_os_thread_start(&number, routine, argument);
    machine_keep(thread, sizeof *thread);
    *thread = (pthread_t)locals_of((uint32_t)number);
    return 0;
}

STAND_IN(int, pthread_join, pthread_t thread, void **result)
{
    NOTE_CALLER;
    if (result || number_of((struct locals *)thread) >= machine.fiber_count)
        machine_refuse("asks for a thread's result, or joins one that it has not started");
    sl_os_thread_join(number_of((struct locals *)thread));
    return 0;
}

STAND_IN(int, pthread_key_create, pthread_key_t *key, void (*destructor)(void *))
{
    NOTE_CALLER;
    if (state.key_count == MOST_KEYS)
        machine_refuse("makes more than %d keys", MOST_KEYS);
    machine.engine->access(key, sizeof *key, WRITE);
    machine_keep(&state, sizeof state);
    state.destructors[ *key = state.key_count++] = destructor;
    return 0;
}
SAME_STAND_IN(tss_create, pthread_key_create);

STAND_IN(int, pthread_key_delete, pthread_key_t key)
{
    machine_keep(&state, sizeof state);
    state.destructors[key % MOST_KEYS] = NULL;
    return 0;
}
SAME_STAND_IN(tss_delete, pthread_key_delete);

STAND_IN(void *, pthread_getspecific, pthread_key_t key)
{
    NOTE_CALLER;
    void **value = &machine.fiber->locals->values[key % MOST_KEYS];
    machine.fiber->calls++;
    machine.engine->access(value, sizeof *value, READ);
    return key < state.key_count ? *value : NULL;
}
SAME_STAND_IN(tss_get, pthread_getspecific);

STAND_IN(int, pthread_setspecific, pthread_key_t key, void *value)
{
    NOTE_CALLER;
    if (key >= state.key_count)
        return EINVAL;
    machine.engine->access(&machine.fiber->locals->values[key], sizeof value, WRITE);
    machine.fiber->locals->values[key] = value;
    return 0;
}
SAME_STAND_IN(tss_set, pthread_setspecific);

STAND_IN(int, __cxa_thread_atexit_impl, void (*run)(void *), void *argument)
{
    NOTE_CALLER;
    struct locals *thread = machine.fiber->locals;
    if (thread->at_exit_count == MOST_AT_EXIT)
        machine_refuse("has more than %d thread-local objects with destructors", MOST_AT_EXIT);
    machine_keep(thread, sizeof *thread);
    thread->at_exit[thread->at_exit_count++] = (struct destructor){run, argument};
    return 0;
}
SAME_STAND_IN(__cxa_thread_atexit, __cxa_thread_atexit_impl);
