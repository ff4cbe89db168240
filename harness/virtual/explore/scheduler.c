/*
 * A thread that waits in a loop is not run again until something that it has lately read changes,
 * or nobody else can run. That makes the schedules of a spin loop finite.
 */
#include "harness/virtual/explore/scheduler.h"

#include "harness/common/util.h"
#include "harness/virtual/c11/model.h"
#include "harness/virtual/c11/shadow.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
    WATCHED = 8,
    /* A loop that reads the same value this often is waiting, even if it does not say so. */
    SPINNING_READS = 1000,
    MOST_IDLE_TURNS = 2000,
    MOST_ACCESSES = 5000000,
    /* A set-up makes thousands of calls, each of which may back off a little. */
    ALONE_FACTOR = 1000,
    STEP_NS = 20,
};

struct watch {
    const void *address;
    uint64_t value;
    uint32_t bytes;
    uint32_t repeats;
};

static struct actor {
    struct watch watches[WATCHED];
    size_t next_watch;
    struct watch *unsettled; /* its last access, whose outcome it has yet to note */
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
static uint64_t accesses, time_ns, start_ns;

static uint64_t value_of(const struct watch *watch)
{
    uint64_t value = 0;
    memcpy(&value, watch->address, sl_min(watch->bytes, sizeof value));
    return value;
}

static void settle(struct actor *actor)
{
    struct watch *watch = actor->unsettled;
    actor->unsettled = NULL;
    if (watch) {
        watch->repeats = value_of(watch) == watch->value ? watch->repeats + 1 : 0;
        watch->value = value_of(watch);
    }
}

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
    const struct actor *actor = &actors[thread];
    bool changed = !actor->waiting;
    for (const struct watch *watch = actor->watches; !changed && watch < actor->watches + WATCHED;
         watch++)
        changed = watch->address && value_of(watch) != watch->value;
    return changed && is_awake(thread);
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
    return sl_lowest_bit(later ? later : threads);
}

/* Nobody has cause to run: ends the run, or lets a waiter take a turn or a sleeper time out. */
static uint32_t break_idleness(void)
{
    uint32_t waiters = 0;
    uint32_t timed = 0;
    bool unfinished = false;
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++) {
        const struct fiber *fiber = &machine.fibers[thread];
        waiters |= (uint32_t)is_awake(thread) << thread;
        timed |= (uint32_t)(fiber->sleeps_on && actors[thread].deadline_ns) << thread;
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
    if (waiters && (!timed || idle_turns % 256 != 0))
        return next_in_turn(waiters);
    uint32_t thread = next_in_turn(timed);
    machine.fibers[thread].sleeps_on = NULL;
    time_ns = sl_max(time_ns, actors[thread].deadline_ns);
    return thread;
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
    return consult_strategy(&(struct choice){run->steps, (uint32_t)sl_bit_range(0, count),
                                             .preempts = true, .matters = true, .is_weak = true});
}

static uint32_t choose(bool matters, bool is_before_access)
{
    uint32_t current = machine.fiber->number;
    struct choice choice = {
        .step = run->steps, .matters = matters, .is_before_access = is_before_access};
    for (uint32_t thread = 0; thread < machine.fiber_count; thread++)
        choice.runnable |= (uint32_t)can_run(thread) << thread;
    if (!choice.runnable)
        return break_idleness();
    choice.preempts = choice.runnable >> current & 1;
    choice.matters |= !choice.preempts;
    choice.usual = choice.preempts ? current : next_in_turn(choice.runnable);
    if (sl_bit_count(choice.runnable) == 1)
        return choice.usual;
    run->choices += choice.matters;
    return consult_strategy(&choice);
}

static void step(bool matters, bool is_before_access)
{
    struct fiber *fiber = machine.fiber;
    struct actor *actor = &actors[fiber->number];
    settle(actor);
    time_ns += STEP_NS;
    if (alone) {
        if (fiber->ended)
            machine_stop();
        if (fiber->sleeps_on || (actor->waiting && ++idle_turns > ALONE_FACTOR * MOST_IDLE_TURNS))
            get_stuck("deadlock: a thread waits although it is the only one");
        actor->waiting = false;
        return;
    }
    if (actor->waiting || fiber->sleeps_on)
        run->waits[fiber->number] = place_of(fiber);
    if (++run->steps > MOST_STEPS)
        get_stuck("livelock: the threads keep running, and do not finish");
    if ((int32_t)fiber->number == run->frozen_thread && actor->steps++ == run->frozen_step) {
        run->froze = !fiber->ended;
        run->frozen_at = place_of(fiber);
    }
    if (observe)
        observe(NULL, false);
    uint32_t chosen = choose(matters, is_before_access);
    if (chosen != fiber->number) {
        end_slice(fiber, fiber->sleeps_on || actor->waiting, "is preempted before");
        machine_switch(&machine.fibers[chosen]);
    }
    /* Its next turn reads again whatever it waits for. */
    for (struct watch *watch = actor->watches; actor->waiting && watch < actor->watches + WATCHED;
         watch++) {
        if (watch->address && watch->value != value_of(watch))
            *watch = (struct watch){watch->address, value_of(watch), watch->bytes, 0};
    }
    actor->waiting = false;
}

/* The order of sequentially consistent fences, among themselves and beside such accesses. */
static const uint64_t sc_order;

static void step_to_atomic(const void *address, size_t bytes, unsigned int kind)
{
    struct actor *actor = &actors[machine.fiber->number];
    struct watch *watch = actor->watches;
    while (watch < actor->watches + WATCHED && watch->address != address)
        watch++;
    bool known = watch < actor->watches + WATCHED;
    actor->waiting = known && watch->repeats > SPINNING_READS;
    step(memory_is_shared(address, machine.fiber->number, kind & WRITE), true);
    struct watch fresh = {address, 0, (uint32_t)bytes, 0};
    /* A wild address crashes here, in the thread that has it. */
    fresh.value = value_of(&fresh);
    if (!known)
        *(watch = &actor->watches[actor->next_watch++ % WATCHED]) = fresh;
    actor->unsettled = watch;
    for (size_t offset = 0; observe && offset < bytes; offset += 8)
        observe((const char *)address + offset, kind & WRITE);
}

static void on_access(const void *address, size_t bytes, unsigned int kind)
{
    if (++accesses > (uint64_t)MOST_ACCESSES * (alone ? 20 : 1))
        get_stuck("livelock: a thread runs in a loop");
    bool is_fence = (kind & ATOMIC) && bytes == 0;
    if (is_fence)
        step(true, true);
    else if ((kind & ATOMIC) && alone)
        time_ns += STEP_NS;
    else if (kind & ATOMIC)
        step_to_atomic(address, bytes, kind);
    if ((kind & SEQ_CST) && observe)
        observe(&sc_order, is_fence);
    if (!is_fence)
        memory_access(address, bytes, kind & WRITE);
    if (machine.model && !(kind & ATOMIC))
        shadow_access(address, bytes, kind);
}

static void on_wait_turn(enum turn turn)
{
    (void)turn;
    actors[machine.fiber->number].waiting = true;
    step(true, false);
}

static void on_sleep(uint64_t timeout_ns)
{
    actors[machine.fiber->number].deadline_ns = timeout_ns ? time_ns + timeout_ns : 0;
    step(true, false);
}

static void on_ready(struct fiber *fiber)
{
    if (fiber->number >= MOST_RUNNERS - (alone ? MOST_ACTORS : 0))
        die(EXIT_FAILED, "a scenario has too many threads");
}

static void on_leave(void)
{
    step(true, false);
}

static uint64_t read_time(void)
{
    return time_ns;
}

static void on_drop(void *address, size_t bytes)
{
    on_access(address, bytes, WRITE | BULK);
    memset(address, 0, bytes);
}

static void begin_phase(bool by_itself)
{
    machine_clear();
    memset(actors, 0, sizeof actors);
    alone = by_itself;
    idle_turns = 0;
    accesses = 0;
}

static void *set_up(void *config)
{
    scenario->set_up(scenario, config);
    return NULL;
}

bool scheduler_prepare(const struct scenario *chosen, const struct sl_config *config)
{
    static const struct engine engine = {on_access, on_wait_turn, on_sleep,       on_ready,
                                         on_leave,  read_time,    .drop = on_drop};
    static const struct virtual_machine layout = {.cores = MOST_ACTORS};
    static struct run nobodys;
    if (!machine.engine)
        machine_open(&engine, &layout);
    /* Real threads each have their own. */
    shadow_exempt(&errno, sizeof errno);
    scenario = chosen;
    run = &nobodys;
    observe = NULL;
    time_ns = 0;
    memory_forget();
    begin_phase(true);
    bool succeeded = machine_run(machine_spawn(set_up, (void *)config, 0));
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
        /* So that any thread may be the first, and whole calls of others may come between two. */
        if (actor == 0 || call != script)
            step(true, false);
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
    run->froze = run->thawed = run->stuck = false;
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
    bool passed = machine_run(machine.fibers);
    machine.model = NULL;
    end_slice(machine.last_fiber, passed || run->stuck, "fails at");
    if (passed && scenario->judge) {
        begin_phase(true);
        passed = machine_run(machine_spawn(judge, NULL, 0));
    }
    memory_restore();
    return passed;
}
