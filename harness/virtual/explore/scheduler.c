#include "harness/virtual/explore/scheduler.h"

#include "harness/common/pool.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/c11/shadow.h"
#include "harness/virtual/explore/waits.h"
#include "harness/virtual/foreign/foreign.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
    MOST_IDLE_TURNS = 2000,
    MOST_ACCESSES = 5000000,
    MOST_BLOCKS = 20000000, /* with no access between */
    /* A set-up makes thousands of calls, each of which may back off a little. */
    ALONE_FACTOR = 1000,
    STEP_NS = 20,
    LONGEST_SILENT_NS = 1000000000,
};

static struct actor {
    uint32_t steps;
    bool waiting;
    uint64_t deadline_ns;
} actors[MOST_RUNNERS];

static const struct scenario *scenario;
static struct fiber background[MOST_RUNNERS - MOST_ACTORS]; /* those that the set-up started */
static size_t background_count;
static struct run *run;
static chooser *strategy;
static observer *observe;
static bool alone; /* the set-up or the judge is running */
static uint32_t idle_turns, slice_start;
static bool is_silent; /* the last step */
static bool persists_by_choice;
static uint64_t blocks, accesses, time_ns, start_ns;
static uint64_t silent_ns, accesses_before_silence;

static bool is_frozen(uint32_t thread)
{
    return run->froze && !run->thawed && (int32_t)thread == run->frozen_thread;
}

static bool is_awake(uint32_t thread)
{
    return !machine.fibers[thread].ended && !machine.fibers[thread].sleeps_on && !is_frozen(thread);
}

static bool can_run(uint32_t thread)
{
    return is_awake(thread) && (!actors[thread].waiting || sees_change(thread));
}

/* A run that is stuck is long, and its start matters most. */
static void end_slice(const struct fiber *fiber, bool waits, const char *otherwise)
{
    uint32_t steps = run->steps - slice_start;
    slice_start = run->steps;
    if (!run->explains || run->slice_count++ >= SHOWN_SLICES)
        return;
    struct source_line line = place_outside_locks(place_of(fiber));
    if (fiber->ended)
        printf("    thread %u takes %u step(s), and ends\n", fiber->number + 1, steps);
    else if (fiber->last_call)
        printf("    thread %u takes %u step(s), and %s %s%s\n", fiber->number + 1, steps,
               waits ? "waits at" : otherwise, line.in_lock ? "the lock operation at " : "",
               line.name);
}

static _Noreturn void get_stuck(const char *cause)
{
    run->stuck = true;
    machine_fail("%s", cause);
}

static uint32_t next_in_turn(uint32_t threads)
{
    uint32_t later = threads & UINT32_MAX << machine.fiber->number << 1;
    return (uint32_t)__builtin_ctz(later ? later : threads);
}

static void time_out(uint32_t thread)
{
    machine.fibers[thread].sleeps_on = NULL;
    time_ns = sl_max(time_ns, actors[thread].deadline_ns);
    silent_ns = STEP_NS;
}

/* Nobody has cause to run: ends the run, or names a waiter or a timed sleeper that is to go on. */
static uint32_t break_idleness(void)
{
    uint32_t waiters = 0;
    uint32_t timed = 0;
    bool unfinished = false;
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++) {
        const struct fiber *fiber = &machine.fibers[thread];
        waiters |= (uint32_t)is_awake(thread) << thread;
        timed |= (uint32_t)(fiber->sleeps_on && actors[thread].deadline_ns && !is_frozen(thread))
                 << thread;
        unfinished |= !fiber->ended && !fiber->in_background && !is_frozen(thread);
    }
    if (!unfinished && !waiters && (!run->froze || run->thawed))
        machine_stop();
    if (!unfinished && !waiters) {
        run->thawed = true;
        if (!is_awake((uint32_t)run->frozen_thread))
            get_stuck("deadlock: all threads sleep");
        return (uint32_t)run->frozen_thread;
    }
    if (!waiters && !timed)
        get_stuck("deadlock: all threads sleep");
    if (++idle_turns > MOST_IDLE_TURNS)
        get_stuck("deadlock: the threads wait in loops that nothing will end");
    return next_in_turn(waiters | timed);
}

static uint32_t consult_strategy(const struct choice *choice)
{
    uint32_t chosen = strategy(choice);
    if (chosen != choice->usual && run->departure_count < MOST_DEPARTURES)
        run->departures[run->departure_count++] =
            (struct departure){run->steps, chosen, choice->is_weak};
    return chosen;
}

static uint32_t choose_weak(uint32_t count)
{
    if (is_silent)
        return 0;
    return consult_strategy(&(struct choice){run->steps, (uint32_t)sl_bit_range(0, count),
                                             .preempts = true, .matters = true, .is_weak = true});
}

/* `may_persist` is for a thread at a wait that could end by itself. */
static uint32_t choose(bool matters, bool is_before_access, bool may_persist)
{
    uint32_t current = machine.fiber->number;
    struct choice choice = {
        .step = run->steps, .matters = matters, .is_before_access = is_before_access};
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++)
        choice.runnable |= (uint32_t)can_run(thread) << thread;
    bool is_idle = !choice.runnable;
    choice.runnable = is_idle ? 1U << break_idleness() : choice.runnable;
    choice.preempts = choice.runnable >> current & 1;
    choice.matters |= !choice.preempts;
    choice.usual = choice.preempts ? current : next_in_turn(choice.runnable);
    enum ending ending = may_persist && !choice.preempts && !is_frozen(current)
                             ? known_ending()
                             : ENDLESS_AND_UNIFORM;
    bool is_offered = ending == MAY_END || (ending == ENDLESS && !run->has_waited_in_vain);
    choice.persisting = (uint32_t)is_offered << current;
    choice.is_in_vain = ending == ENDLESS;
    choice.runnable |= choice.persisting;
    uint32_t chosen = choice.usual;
    if (sl_bit_count(choice.runnable) > 1) {
        run->choices += choice.matters;
        chosen = consult_strategy(&choice);
    }
    if (choice.persisting && chosen == current) {
        persist();
        persists_by_choice = true;
        end_slice(machine.fiber, false, "lets no other run during its wait at");
    } else if (is_idle && actors[chosen].waiting) {
        persist_in_idleness(chosen);
        persists_by_choice = false;
    }
    if (machine.fibers[chosen].sleeps_on)
        time_out(chosen);
    return chosen;
}

static void step_alone(struct fiber *fiber, struct actor *actor)
{
    if (fiber->ended)
        machine_stop();
    if (fiber->sleeps_on || (actor->waiting && ++idle_turns > ALONE_FACTOR * MOST_IDLE_TURNS))
        get_stuck("deadlock: a thread waits although it is the only one");
    actor->waiting = false;
}

/* `address` is that of an atomic access, or NULL. */
static void step(bool matters, bool is_before_access, const void *address)
{
    struct fiber *fiber = machine.fiber;
    struct actor *actor = &actors[fiber->number];
    time_ns += STEP_NS;
    if (alone) {
        step_alone(fiber, actor);
        return;
    }
    bool is_wait = actor->waiting || (fiber->sleeps_on && actor->deadline_ns);
    enum step_kind kind = waits_step(address, is_wait);
    if (observe)
        observe(NULL, false);
    is_silent = kind == STEP_SILENT && (is_wait || !fiber->sleeps_on) && !fiber->ended;
    if (is_silent) {
        accesses = accesses_before_silence;
        actor->waiting = false;
        if (fiber->sleeps_on)
            time_out(fiber->number);
        return;
    }
    actor->waiting &= kind != STEP_OPEN;
    is_wait &= kind != STEP_OPEN;
    accesses_before_silence = accesses;
    silent_ns = STEP_NS;
    run->has_waited_in_vain |= kind == STEP_IN_VAIN && persists_by_choice;
    if (actor->waiting || fiber->sleeps_on)
        run->waits[fiber->number] = place_of(fiber);
    if (++run->steps > MOST_STEPS)
        get_stuck("livelock: the threads keep running, and do not finish");
    if ((int32_t)fiber->number == run->frozen_thread && actor->steps++ == run->frozen_step) {
        run->froze = !fiber->ended;
        run->frozen_at = place_of(fiber);
    }
    uint32_t chosen = choose(matters, is_before_access, is_wait && kind != STEP_IN_VAIN);
    if (chosen != fiber->number) {
        waits_leave();
        end_slice(fiber, fiber->sleeps_on || actor->waiting, "is preempted before");
        machine_switch(&machine.fibers[chosen]);
    }
    if (is_wait)
        waits_end_wait();
    actor->waiting = false;
}

/* The order of sequentially consistent fences, among themselves and beside such accesses. */
static const uint64_t sc_order;

static void step_to_atomic(const void *address, size_t bytes, unsigned int kind)
{
    actors[machine.fiber->number].waiting = is_spinning_on(address);
    step(memory_is_shared(address, machine.fiber->number, kind & WRITE), true, address);
    waits_watch(address, bytes);
    for (size_t offset = 0; observe && offset < bytes; offset += 8)
        observe((const char *)address + offset, kind & WRITE);
}

static void on_block(const void *code)
{
    if (++blocks <= (uint64_t)MOST_BLOCKS * (alone ? 20 : 1))
        return;
    machine.fiber->last_call = code;
    get_stuck("livelock: a thread runs in a loop");
}

static void on_access(const void *address, size_t bytes, unsigned int kind)
{
    blocks = 0;
    if (++accesses > (uint64_t)MOST_ACCESSES * (alone ? 20 : 1))
        get_stuck("livelock: a thread runs in a loop");
    bool is_fence = (kind & ATOMIC) && bytes == 0;
    if (is_fence)
        step(true, true, NULL);
    else if ((kind & ATOMIC) && alone)
        time_ns += STEP_NS;
    else if (kind & ATOMIC)
        step_to_atomic(address, bytes, kind);
    if ((kind & SEQ_CST) && observe)
        observe(&sc_order, is_fence);
    if ((kind & (WRITE | ATOMIC)) == WRITE && !machine_is_stack(address))
        waits_note_change();
    if (kind == READ && thread_keeps_core_at(address))
        thread_asks_core();
    if (machine_is_foreign(address) && mappings_forbid(address, bytes))
        machine_fail("it would crash: a %s of memory that is unmapped or has PROT_NONE",
                     kind & WRITE ? "write" : "read");
    if (!is_fence)
        memory_access(address, bytes, kind & WRITE);
    if (machine.model && !(kind & ATOMIC))
        shadow_access(address, bytes, kind);
}

static void on_wait_turn(enum turn turn)
{
    (void)turn;
    actors[machine.fiber->number].waiting = true;
    step(true, false, NULL);
}

static void on_sleep(uint64_t timeout_ns)
{
    actors[machine.fiber->number].deadline_ns = timeout_ns ? time_ns + timeout_ns : 0;
    step(true, false, NULL);
}

static void on_ready(struct fiber *fiber)
{
    if (fiber->number >= MOST_RUNNERS - (alone ? MOST_ACTORS : 0))
        die(EXIT_FAILED, "a scenario has too many threads");
}

static void on_leave(void)
{
    step(true, false, NULL);
}

/* For a thread that polls it alone, the clock runs ever faster. */
static uint64_t read_time(void)
{
    waits_note_change();
    if (is_silent)
        time_ns += silent_ns = sl_min(2 * silent_ns, LONGEST_SILENT_NS);
    return time_ns;
}

static void on_drop(void *address, size_t bytes)
{
    if (!machine_is_foreign(address)) {
        on_access(address, bytes, WRITE | BULK);
        memset(address, 0, bytes);
        return;
    }
    /* A malloc may drop gigabytes that it has never touched. */
    g_autoptr(GPtrArray) pages = memory_used_pages(address, bytes);
    EACH (char, page, pages) {
        if (mappings_forbid(page, 1))
            memory_will_change(page, MEMORY_PAGE_BYTES);
        else
            on_access(page, MEMORY_PAGE_BYTES, WRITE | BULK);
        memset(page, 0, MEMORY_PAGE_BYTES);
    }
}

/* It counts as a step, so that a schedule can name it. */
static bool surprises(const char *event)
{
    if (alone || is_silent)
        return false;
    if (++run->steps > MOST_STEPS)
        get_stuck("livelock: the threads keep running, and do not finish");
    bool happens = choose_weak(2) == 1;
    if (happens)
        end_slice(machine.fiber, false, event);
    return happens;
}

/* What the machine cannot do is no finding about the code. */
static bool run_fibers(struct fiber *first)
{
    bool succeeded = machine_run(first);
    if (machine.is_refusal)
        die(EXIT_USAGE, "%s", machine.failure);
    return succeeded;
}

static void begin_phase(bool by_itself)
{
    machine_clear();
    memset(actors, 0, sizeof actors);
    waits_begin_schedule();
    is_silent = false;
    alone = by_itself;
    idle_turns = 0;
    blocks = accesses = 0;
}

static void *set_up(void *config)
{
    scenario->set_up(scenario, config);
    return NULL;
}

bool scheduler_prepare(const struct scenario *chosen, const struct sl_config *config)
{
    static const struct engine engine = {on_access,
                                         on_wait_turn,
                                         on_sleep,
                                         on_ready,
                                         on_leave,
                                         read_time,
                                         on_drop,
                                         on_block,
                                         .keep = memory_will_change,
                                         .surprises = surprises};
    static struct run nobodys;
    machine.engine = &engine;
    /* Real threads each have their own. */
    shadow_exempt(&errno, sizeof errno);
    scenario = chosen;
    run = &nobodys;
    observe = NULL;
    time_ns = 0;
    memory_forget();
    begin_phase(true);
    bool succeeded = run_fibers(machine_spawn(set_up, (void *)config, 0));
    background_count = machine.fiber_count - 1;
    memcpy(background, machine.fibers + 1, background_count * sizeof *background);
    start_ns = time_ns;
    memory_keep();
    return succeeded;
}

static void *follow_script(void *script)
{
    uint32_t actor = machine.fiber->number;
    for (const char *call = script; *call; call++) {
        waits_begin_call();
        /* So that any thread may be the first, and whole calls of others may come between two. */
        if (actor == 0 || call != script)
            step(true, false, NULL);
        idle_turns = 0;
        if (*call != 'm' || !run->unmaintained || (int32_t)actor == run->frozen_thread)
            scenario->act(actor, *call);
    }
    return NULL;
}

static void *judge(void *unused)
{
    scenario->judge();
    return unused;
}

struct place scheduler_stuck_at(const struct run *stuck, uint32_t thread)
{
    return stuck->waits[thread].frames[0] ? stuck->waits[thread]
                                          : place_of(&machine.fibers[thread]);
}

bool scheduler_run(struct run *given, chooser *its_strategy, observer *optional_observer)
{
    run = given;
    strategy = its_strategy;
    observe = optional_observer;
    run->steps = run->choices = slice_start = 0;
    run->froze = run->thawed = run->stuck = run->has_waited_in_vain = false;
    run->departure_count = run->slice_count = 0;
    memset(run->waits, 0, sizeof run->waits);
    time_ns = start_ns;
    if (scenario->begin)
        scenario->begin();
    begin_phase(false);
    for (uint32_t actor = 0; actor < MOST_ACTORS && scenario->scripts[actor]; actor++)
        machine_spawn(follow_script, (void *)scenario->scripts[actor], actor);
    for (const struct fiber *fiber = background; fiber < background + background_count; fiber++)
        machine_spawn(fiber->routine, fiber->argument, fiber->core)->in_background = true;
    model_begin(run->is_c11 ? choose_weak : NULL);
    bool passed = run_fibers(machine.fibers);
    machine.model = NULL;
    end_slice(machine.last_fiber, passed || run->stuck, "fails at");
    if (passed && scenario->judge) {
        begin_phase(true);
        passed = run_fibers(machine_spawn(judge, NULL, 0));
    }
    memory_restore();
    return passed;
}
