/* swapcontext() makes a system call, so it only starts each fiber. After that, _longjmp() does. */
#undef _FORTIFY_SOURCE /* whose longjmp refuses to change stacks */
#include "harness/virtual/machine/machine.h"

#include "harness/common/util.h"
#include "harness/verify/check/isolate.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { GUARD_BYTES = 1 << 16 };

struct machine machine;
static jmp_buf outside;
static ucontext_t creator;

static void on_crash(int signal_number)
{
    if (machine.fiber)
        machine_fail("it crashed: %s", strsignal(signal_number));
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

void machine_open(const struct engine *engine, const struct virtual_machine *layout)
{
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
    machine.engine = engine;
    machine.layout = layout;
    machine.unmapped = (char *)MACHINE_MAPPINGS;
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
    for (size_t index = 0; index < SL_COUNT_OF(crashes); index++)
        sigaction(crashes[index],
                  &(struct sigaction){.sa_handler = on_crash, .sa_flags = SA_ONSTACK | SA_NODEFER},
                  NULL);
}

/* This frame stays for good, and each life of the fiber starts from it. */
static void fiber_main(int number)
{
    if (_setjmp(machine.fibers[number].birth) == 0)
        setcontext(&creator);
    machine.fiber->routine(machine.fiber->argument);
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
    machine.last_fiber = machine.fiber;
    machine.fiber = NULL;
    return !*machine.failure;
}

void machine_switch(struct fiber *next)
{
    if (next != machine.fiber && _setjmp(machine.fiber->context) == 0) {
        machine.fiber = next;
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

/* For the code that `explore` shares with `check`. */
void check_fail(const char *format, ...) __attribute__((alias("machine_fail")));

void machine_sleep(const void *on, uint64_t timeout_ns)
{
    static uint64_t tickets;
    machine.fiber->sleeps_on = on;
    machine.fiber->sleep_ticket = tickets++;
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
