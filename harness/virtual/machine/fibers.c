/* swapcontext() makes a system call, so it only starts each fiber. After that, _longjmp() does. */
#undef _FORTIFY_SOURCE /* whose longjmp refuses to change stacks */
#include "harness/virtual/machine/machine.h"

#include "harness/common/util.h"
#include "harness/verify/isolate.h"
#include "harness/virtual/machine/processor.h"

#include <errno.h>
#include <glib.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { GUARD_BYTES = 1 << 16, MOST_LONE_BLOCKS = 500000000 };

struct machine machine;
static jmp_buf outside;
static ucontext_t creator;

static void *real_thread_pointer;

const struct image *machine_image_at(const void *address)
{
    for (const struct image *image = machine.images; image < machine.images + machine.image_count;
         image++) {
        if ((uintptr_t)address - (uintptr_t)image->start < image->bytes)
            return image;
    }
    return NULL;
}

static void on_crash(int signal_number, siginfo_t *details, void *context)
{
    (void)details;
    const char *code = (const char *)PROGRAM_COUNTER((ucontext_t *)context);
    if (machine.fiber && machine_image_at(code))
        machine.fiber->last_call = code + 1;
    if (machine.fiber)
        machine_fail("it crashed: %s", strsignal(signal_number));
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

static void access_alone(const void *address, size_t bytes, unsigned int kind)
{
    (void)address, (void)bytes, (void)kind;
}

static void enter_block_alone(const void *code)
{
    static uint64_t blocks;
    machine.fiber->last_call = code;
    if (++blocks > MOST_LONE_BLOCKS)
        machine_fail("it hung");
}

static void wait_alone(enum turn turn)
{
    (void)turn;
}

static void sleep_alone(uint64_t timeout_ns)
{
    if (timeout_ns == 0)
        machine_fail("deadlock: a thread waits although it is the only one");
    machine.fiber->sleeps_on = NULL;
}

static void start_no_other(struct fiber *fiber)
{
    (void)fiber;
    machine_refuse("starts a thread while a plug-in is loaded");
}

static uint64_t no_time(void)
{
    return 0;
}

static void drop_alone(void *address, size_t bytes)
{
    madvise(address, bytes, MADV_DONTNEED);
}

void machine_open(const struct virtual_machine *layout)
{
    static const struct engine alone = {
        access_alone, wait_alone, sleep_alone, start_no_other,
        machine_stop, no_time,    drop_alone,  .enter_block = enter_block_alone};
    static char signal_stack[1 << 17];
    if (mmap((void *)MACHINE_STACKS, MACHINE_END - MACHINE_STACKS, PROT_READ | PROT_WRITE,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1,
             0) != (void *)MACHINE_STACKS)
        die(EXIT_FAILED,
            "virtual cores need 34 TiB of addresses, so no `ulimit -v` and no strict overcommit: "
            "%s",
            strerror(errno));
    madvise((void *)MACHINE_STACKS, MACHINE_END - MACHINE_STACKS, MADV_DONTDUMP);
    /* Only for the simulator's own speed. */
    madvise((void *)MACHINE_ARENAS, MACHINE_END - MACHINE_ARENAS, MADV_HUGEPAGE);
    machine.engine = &alone;
    real_thread_pointer = get_thread_pointer();
    machine.layout = layout;
    machine.unmapped = (char *)MACHINE_MAPPINGS;
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
    for (size_t index = 0; index < SL_COUNT_OF(crashes); index++)
        sigaction(crashes[index],
                  &(struct sigaction){.sa_sigaction = on_crash,
                                      .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER},
                  NULL);
}

/* This frame stays for good, and each life of the fiber starts from it. */
static void fiber_main(int number)
{
    if (_setjmp(machine.fibers[number].birth) == 0)
        setcontext(&creator);
    if (machine.begin_thread)
        machine.begin_thread();
    machine.fiber->routine(machine.fiber->argument);
    if (machine.end_thread)
        machine.end_thread();
    machine_end_thread();
    machine.fiber->ended = true;
    machine_wake(machine.fiber, UINT32_MAX);
    machine.engine->leave();
}

static void give_stack(struct fiber *fiber)
{
    ucontext_t context;
    fiber->stack = (char *)MACHINE_STACKS + (size_t)fiber->number * FIBER_STACK_BYTES;
    mprotect(fiber->stack, GUARD_BYTES, PROT_NONE);
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = fiber->stack, .ss_size = FIBER_STACK_BYTES};
    makecontext(&context, (void (*)(void))fiber_main, 1, (int)fiber->number);
    swapcontext(&creator, &context);
}

struct fiber *machine_spawn(void *(*routine)(void *), void *argument, uint32_t core)
{
    if (machine.fiber_count == MOST_FIBERS)
        die(EXIT_FAILED, "virtual cores run at most %d threads", MOST_FIBERS);
    struct fiber *fiber = &machine.fibers[machine.fiber_count];
    fiber->number = machine.fiber_count++;
    if (!fiber->stack)
        give_stack(fiber);
    fiber->core = core;
    fiber->ended = fiber->in_background = false;
    fiber->sleeps_on = fiber->last_call = NULL;
    fiber->thread_pointer = fiber->locals = NULL;
    fiber->depth = 0;
    memset(fiber->values, 0, sizeof fiber->values);
    fiber->routine = routine;
    fiber->argument = argument;
    memcpy(fiber->context, fiber->birth, sizeof fiber->context);
    return fiber;
}

bool machine_run(struct fiber *first)
{
    machine.failure[0] = '\0';
    if (_setjmp(outside) == 0) {
        machine.fiber = first;
        _longjmp(first->context, 1);
    }
    if (machine.image_count > 0)
        set_thread_pointer(real_thread_pointer);
    machine.last_fiber = machine.fiber;
    machine.fiber = NULL;
    return !*machine.failure;
}

void machine_switch(struct fiber *next)
{
    if (next != machine.fiber && _setjmp(machine.fiber->context) == 0) {
        machine.fiber = next;
        if (next->thread_pointer)
            set_thread_pointer(next->thread_pointer);
        _longjmp(next->context, 1);
    }
}

void machine_stop(void)
{
    _longjmp(outside, 1);
}

void machine_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(machine.failure, sizeof machine.failure, format, arguments);
    va_end(arguments);
    machine_stop();
}

void machine_refuse(const char *what, ...)
{
    va_list arguments;
    va_start(arguments, what);
    char *text = g_strdup_vprintf(what, arguments);
    va_end(arguments);
    machine.is_refusal = true;
    machine_fail("virtual cores refuse %s, which %s", place_line(place_of(machine.fiber)).name,
                 text);
}

void machine_move(uint32_t core)
{
    machine.fiber->core = core;
    if (machine.after_move)
        machine.after_move();
}

/* For the code that `explore` shares with `check`. */
void check_fail(const char *format, ...) __attribute__((alias("machine_fail")));

void machine_sleep(const void *on, uint64_t timeout_ns)
{
    static uint64_t tickets;
    machine.fiber->sleeps_on = on;
    machine.fiber->sleep_ticket = ++tickets;
    machine.engine->sleep(timeout_ns);
}

struct fiber *machine_first_sleeper(const void *on)
{
    struct fiber *first = NULL;
    for (struct fiber *fiber = machine.fibers; fiber < machine.fibers + machine.fiber_count;
         fiber++) {
        if (fiber->sleeps_on == on && (!first || fiber->sleep_ticket < first->sleep_ticket))
            first = fiber;
    }
    return first;
}

uint32_t machine_wake(const void *on, uint32_t most)
{
    for (uint32_t woken = 0;; woken++) {
        struct fiber *first = machine_first_sleeper(on);
        if (!first || woken == most)
            return woken;
        first->sleeps_on = NULL;
        machine.engine->make_ready(first);
    }
}
