/*
 * Instructions that no hook announces: inline assembly, intrinsics, and code that was compiled
 * without spanlab-cc. Each gets a breakpoint, whose handler does its work on the virtual core or
 * refuses it. One that never runs does no harm.
 */
#include "harness/virtual/foreign/private.h"

#include "harness/common/decoder.h"
#include "harness/common/util.h"
#include "harness/virtual/machine/processor.h"

#include <fnmatch.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>

enum { TICK_US = 250000 }; /* of this process's own time */

enum trap_kind {
    TRAP_PAUSE,
    TRAP_FENCE,
    TRAP_TICKS,
    TRAP_TICKS_AND_CORE,
    TRAP_CORE,
    TRAP_IDENTIFY,
    TRAP_SYSTEM_CALL,
    TRAP_COPY,
    TRAP_FILL,
    TRAP_MARK, /* from spanlab-as */
    TRAP_UNSEEN,
    TRAP_CALL,
    TRAP_DIVERSION,
    NO_TRAP
};

struct trap {
    enum trap_kind kind;
    uint32_t target; /* of TRAP_CORE: the number of a register */
    const char *text;
    const void *next; /* where the code goes on */
};

static GHashTable *traps; /* by address */

/* Patterns for an instruction's text, in the order of enum trap_kind. */
static const char *const patterns[TRAP_CALL] = {
#ifdef __x86_64__
    "pause ",
    "mfence ",
    "rdtsc ",
    "rdtscp ",
    "rdpid *",
    "cpuid ",
    "syscall ",
    "rep movsb *",
    "rep stosb *",
    "nop *0x5ba71ab?",
    "@(rdrand|rdseed|rdpmc|lsl|sysenter|int|xbegin|tpause|*mwait*|*monitor*|?(v)movnt*) *",
#else
    [TRAP_PAUSE] = "@(yield|isb|wfe) *",
    [TRAP_FENCE] = "dmb @(ish|sy)",
    [TRAP_UNSEEN] = "@(@(svc|dmb|dsb|ldar?([bh])|stlr?([bh])) *|mrs *@(cntvct|rndr|midr|mpidr)*)",
#endif
};

#ifdef __x86_64__
/* Every virtual core has x86-64-v2 and nothing more, whatever the host has. */
static void identify(greg_t *registers, uint32_t core)
{
    enum { TOPOLOGY = 11, V2_IN_ECX = 0x00982201, V2_IN_EDX = 0x07808111 };
    uint32_t leaf = (uint32_t)registers[REG_RAX];
    registers[REG_RAX] = leaf == 0 ? TOPOLOGY : 0;
    registers[REG_RBX] = leaf == 1 ? core << 24 | SL_CACHE_LINE / 8 << 8 : 0;
    registers[REG_RCX] = leaf == 1 ? V2_IN_ECX : 0;
    registers[REG_RDX] = leaf == 1 ? V2_IN_EDX : leaf == TOPOLOGY ? core : 0;
}

static void repeat(greg_t *registers, bool copies)
{
    char *target = (char *)registers[REG_RDI];
    const char *source = (const char *)registers[REG_RSI];
    size_t bytes = (size_t)registers[REG_RCX];
    if (copies)
        machine.engine->access(source, bytes, READ | BULK);
    machine.engine->access(target, bytes, WRITE | BULK);
    for (size_t index = 0; copies && index < bytes; index++)
        target[index] = source[index];
    if (!copies)
        memset(target, (uint8_t)registers[REG_RAX], bytes);
    registers[REG_RDI] += (greg_t)bytes;
    registers[REG_RSI] += copies ? (greg_t)bytes : 0;
    registers[REG_RCX] = 0;
}

static void emulate(const struct trap *trap, ucontext_t *context)
{
    enum { TICKS_PER_NS = 3, NODE_SHIFT = 12 };
    static const int numbered[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                   REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                   REG_R12, REG_R13, REG_R14, REG_R15};
    greg_t *registers = context->uc_mcontext.gregs;
    bool tells_core =
        trap->kind == TRAP_CORE || trap->kind == TRAP_TICKS_AND_CORE || trap->kind == TRAP_IDENTIFY;
    uint32_t core = machine.fiber && tells_core ? thread_asks_core() : 0;
    if (trap->kind == TRAP_TICKS || trap->kind == TRAP_TICKS_AND_CORE) {
        uint64_t ticks = TICKS_PER_NS * kernel_now_ns();
        registers[REG_RAX] = (uint32_t)ticks;
        registers[REG_RDX] = (greg_t)(ticks >> 32);
    }
    /* As Linux sets TSC_AUX. */
    if (trap->kind == TRAP_CORE || trap->kind == TRAP_TICKS_AND_CORE)
        registers[trap->kind == TRAP_CORE ? numbered[trap->target] : REG_RCX] =
            machine.layout->nodes[core] << NODE_SHIFT | core;
    if (trap->kind == TRAP_IDENTIFY)
        identify(registers, core);
    if (trap->kind == TRAP_SYSTEM_CALL)
        registers[REG_RAX] = kernel_call(
            registers[REG_RAX], (long[]){registers[REG_RDI], registers[REG_RSI], registers[REG_RDX],
                                         registers[REG_R10], registers[REG_R8], registers[REG_R9]});
    if (trap->kind == TRAP_COPY || trap->kind == TRAP_FILL)
        repeat(registers, trap->kind == TRAP_COPY);
}
#else
#define emulate(trap, context) ((void)0)
#endif

/* Code that spanlab-cc has not compiled has no frames, so the last hook must stand for its caller.
 */
static void note_place(const char *code, bool is_last)
{
    struct fiber *fiber = machine.fiber;
    if (is_last && place_line((struct place){{code}}).number == 0)
        fiber->callers[fiber->depth++ % CALLERS] = fiber->last_call;
    fiber->last_call = code;
}

/* It runs on the fiber's stack, so other fibers can run before it returns. */
static void on_breakpoint(int signal_number, siginfo_t *details, void *given)
{
    (void)details;
    ucontext_t *context = given;
    const char *code = (const char *)PROGRAM_COUNTER(context) - BREAKPOINT_ADVANCE;
    const struct trap *trap = g_hash_table_lookup(traps, code);
    if (!machine.fiber && (!trap || trap->kind != TRAP_IDENTIFY))
        die(EXIT_USAGE, "virtual cores cannot run %s while they load a library",
            trap ? trap->text : "a breakpoint");
    if (machine.fiber)
        note_place(trap && trap->kind == TRAP_CALL ? RETURN_ADDRESS(context) : code + 1,
                   trap && (trap->kind == TRAP_CALL || trap->kind == TRAP_UNSEEN));
    if (!trap)
        machine_fail("it crashed: %s", strsignal(signal_number));
    if (trap->kind == TRAP_CALL)
        machine_refuse("calls %s", trap->text);
    if (trap->kind == TRAP_MARK)
        machine_refuse("loads or stores in inline assembly, where no hook sees it");
    if (trap->kind == TRAP_UNSEEN)
        machine_refuse("runs `%s` where no hook sees it: in inline assembly, or in code that "
                       "spanlab-cc has not compiled",
                       trap->text);
    if (trap->kind == TRAP_PAUSE)
        machine.engine->wait_turn(TURN_PAUSE);
    if (trap->kind == TRAP_FENCE)
        machine_fence();
    emulate(trap, context);
    PROGRAM_COUNTER(context) = (__typeof__(PROGRAM_COUNTER(context)))trap->next;
}

/* A loop in assembly has no hook, and nor has one that is empty. */
static void on_tick(int signal_number, siginfo_t *details, void *context)
{
    (void)signal_number, (void)details;
    const char *code = (const char *)PROGRAM_COUNTER((ucontext_t *)context);
    if (machine.fiber && !machine.has_entered_block && machine_image_at(code)) {
        machine.fiber->last_call = code + 1;
        machine_fail("hung: a thread runs in a loop that does nothing");
    }
    machine.has_entered_block = false;
}

void traps_open(void)
{
    static const struct itimerval ticks = {{0, TICK_US}, {0, TICK_US}};
    if (traps)
        return;
    traps = g_hash_table_new(NULL, NULL);
    sigaction(
        SIGTRAP,
        &(struct sigaction){.sa_sigaction = on_breakpoint, .sa_flags = SA_SIGINFO | SA_NODEFER},
        NULL);
    sigaction(SIGVTALRM,
              &(struct sigaction){.sa_sigaction = on_tick,
                                  .sa_flags = SA_SIGINFO | SA_NODEFER | SA_ONSTACK | SA_RESTART},
              NULL);
    setitimer(ITIMER_VIRTUAL, &ticks, NULL);
}

static void set_trap(char *code, struct trap trap)
{
    g_hash_table_insert(traps, code, memcpy(new_array(1, sizeof trap), &trap, sizeof trap));
    memcpy(code, &(__typeof__(BREAKPOINT)){BREAKPOINT}, sizeof BREAKPOINT);
    __builtin___clear_cache(code, code + sizeof BREAKPOINT);
}

void traps_refuse_call(char *stub, const char *name)
{
    set_trap(stub, (struct trap){TRAP_CALL, .text = name});
}

void traps_divert(char *function, const void *other)
{
    set_trap(function, (struct trap){TRAP_DIVERSION, .text = "a C++ guard", .next = other});
}

static enum trap_kind kind_of(const struct instruction *instruction)
{
    static GHashTable *ordinary; /* names that are harmless whatever their operands */
    ordinary = ordinary ? ordinary : g_hash_table_new(g_str_hash, g_str_equal);
    if (instruction->is_atomic)
        return TRAP_UNSEEN;
    if (g_hash_table_contains(ordinary, instruction->name))
        return NO_TRAP;
    g_autofree char *text = g_strconcat(instruction->name, " ", instruction->operands, NULL);
    for (enum trap_kind kind = 0; kind < TRAP_CALL; kind++) {
        if (patterns[kind] && fnmatch(patterns[kind], text, FNM_EXTMATCH) == 0)
            return kind;
    }
    if (!g_strv_contains((const char *[]){"mrs", "nop", NULL}, instruction->name))
        g_hash_table_add(ordinary, g_strdup(instruction->name));
    return NO_TRAP;
}

/* `after_call` is the end of the last call, or NULL if there was a jump or a trap since. */
static bool follows_hook(const struct library *library, const char *after_call, const char *pattern)
{
    const char *callee =
        after_call ? callee_before(library->binary, (uint64_t)(after_call - library->image->start))
                   : NULL;
    return callee && fnmatch(pattern, callee, 0) == 0;
}

/* Returns whether the instruction can stay as it is. */
static bool leave_to_hook(const struct library *library, const struct trap *trap,
                          const char *after_call)
{
    /* After the hook of an atomic load, clang leaves the load itself, whose value it does not use.
     */
    if (fnmatch("@(lock cmpxchg16b|ldar)*", trap->text, FNM_EXTMATCH) == 0)
        return follows_hook(library, after_call, "__tsan_atomic*_load");
    /* A breakpoint takes as long as fifty hooks, which is too long for a spin loop. So the block's
     * hook makes the pause. */
    const void **place = &machine.pausing[(uintptr_t)after_call % PAUSING_PLACES];
    if (trap->kind != TRAP_PAUSE || *place ||
        !follows_hook(library, after_call, "__sanitizer_cov_trace_pc"))
        return false;
    *place = after_call;
    return true;
}

void traps_set(const struct library *library, char *code, size_t bytes)
{
    char *start = library->image->start;
    const char *after_call = NULL;
    struct instruction instruction;
    for (char *next = code; next < code + bytes; next += instruction.bytes) {
        instruction = instruction_at(library->binary, (uint64_t)(next - start));
        enum trap_kind kind = kind_of(&instruction);
        if (kind != NO_TRAP) {
            struct trap trap = {
                kind, instruction.target,
                g_strchomp(g_strconcat(instruction.name, " ", instruction.operands, NULL)),
                next + instruction.bytes};
            if (!leave_to_hook(library, &trap, after_call))
                set_trap(next, trap);
        }
        if (instruction.is_call || instruction.is_jump || kind != NO_TRAP)
            after_call = instruction.is_call ? next + instruction.bytes : NULL;
    }
}
