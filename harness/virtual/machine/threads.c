/* Threads, waiting and RCU, as <spanlab/sync.h> and core/base/ see them. */
#include "core/base/threads.h"
#include "core/base/rcu.h"
#include "harness/virtual/machine/machine.h"

#include <string.h>

static void (*destructors[FIBER_KEYS])(void *);
static uint32_t key_count;

/* Each fiber's word is odd inside a read section, and rises at both its ends. */
static struct {
    _Alignas(2 * SL_CACHE_LINE) uint64_t word;
    uint32_t depth;
    uint64_t last_ticket; /* when its section began */
} readers[MOST_FIBERS];
static uint64_t last_ticket;

static void synchronize(enum sync_event event, uint64_t argument)
{
    if (machine.model)
        machine.model->synchronize(event, argument);
}

void sl_pause(void)
{
    NOTE_CALLER;
    machine.engine->wait_turn(TURN_PAUSE);
}

static void wait_turn(uint32_t *turns)
{
    if (*turns >= SL_SPIN_TURNS + SL_YIELD_TURNS)
        machine.engine->wait_turn(TURN_NAP);
    else
        machine.engine->wait_turn(++*turns > SL_SPIN_TURNS ? TURN_YIELD : TURN_PAUSE);
}

void sl_wait_turn(uint32_t *turns)
{
    NOTE_CALLER;
    wait_turn(turns);
}

SL_API void worker_wait(uint32_t *turns) __attribute__((alias("sl_wait_turn")));

bool machine_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns)
{
    uint64_t ticket = machine.fiber->sleep_ticket;
    if (machine.engine->futex_wait) {
        machine.engine->futex_wait(word, expected, timeout_ns);
        return machine.fiber->sleep_ticket != ticket;
    }
    machine.engine->access((const void *)word, sizeof *word, READ | ATOMIC);
    if (machine.model)
        machine.model->read(
            &(struct atomic_access){ATOMIC_KERNEL_LOAD, (void *)word, .bytes = sizeof *word});
    if (*word != expected)
        return false;
    machine_sleep((const void *)word, timeout_ns);
    return true;
}

uint32_t machine_futex_wake(_Atomic uint32_t *word, uint32_t threads)
{
    if (machine.engine->futex_wake)
        return machine.engine->futex_wake(word, threads);
    machine.engine->access((const void *)word, sizeof *word, READ | ATOMIC);
    return machine_wake((const void *)word, threads);
}

void sl_sleep_on(_Atomic uint32_t *word, uint32_t expected, uint32_t timeout_ms)
{
    NOTE_CALLER;
    machine_futex_wait(word, expected, timeout_ms * UINT64_C(1000000));
}

void sl_wake(_Atomic uint32_t *word, int32_t threads)
{
    NOTE_CALLER;
    machine_futex_wake(word, (uint32_t)threads);
}

/* The core's threads are spread over the cores, from the last down. */
int sl_os_thread_start(pthread_t *thread, void *(*routine)(void *), void *argument)
{
    uint32_t earlier = 0;
    for (uint32_t number = 0; number < machine.fiber_count; number++)
        earlier += machine.fibers[number].in_background;
    uint32_t cores = machine.layout->cores;
    struct fiber *fiber = machine_spawn(routine, argument, cores - 1 - 4 * earlier % cores);
    fiber->in_background = true;
    *thread = fiber->number;
    synchronize(SYNC_THREAD_START, fiber->number);
    machine_charge(COST_THREAD);
    machine.engine->make_ready(fiber);
    return 0;
}

void sl_os_thread_join(pthread_t thread)
{
    while (!machine.fibers[thread].ended)
        machine_sleep(&machine.fibers[thread], 0);
    synchronize(SYNC_THREAD_JOIN, thread);
}

/* Fibers get no signals. */
void sl_os_block_signals(bool wanted, sigset_t *before)
{
    (void)wanted;
    sigemptyset(before);
}

void sl_os_restore_signals(bool wanted, const sigset_t *before)
{
    (void)wanted;
    (void)before;
}

/* A run ends without waiting for its helpers. */
bool sl_helpers_use(void)
{
    return true;
}

void sl_helpers_disown(void)
{
}

void sl_helpers_add(struct sl_helpers *helpers)
{
    (void)helpers;
}

void sl_helpers_remove(struct sl_helpers *helpers)
{
    (void)helpers;
}

bool sl_os_has_one_thread(void)
{
    return false;
}

/* The keys are used in turn, so only the last few heaps of a process may be in use. */
bool sl_thread_key_create(pthread_key_t *key, void (*at_exit)(void *))
{
    *key = key_count++ % FIBER_KEYS;
    destructors[*key] = at_exit;
    return true;
}

void sl_thread_key_delete(pthread_key_t key)
{
    destructors[key] = NULL;
}

void *sl_thread_key_get(pthread_key_t key)
{
    return machine.fiber->values[key];
}

bool sl_thread_key_set(pthread_key_t key, void *value)
{
    machine.fiber->values[key] = value;
    return true;
}

void machine_end_thread(void)
{
    for (size_t key = 0; key < FIBER_KEYS; key++) {
        void *value = machine.fiber->values[key];
        machine.fiber->values[key] = NULL;
        if (value && destructors[key])
            destructors[key](value);
    }
}

/* Under a memory model, a section's view depends on which grace periods began before it. */
static void step_to_ticket(unsigned int kind)
{
    if (machine.model)
        machine.engine->access(&last_ticket, sizeof last_ticket, kind | ATOMIC);
}

static void step_reader(void)
{
    uint64_t *word = &readers[machine.fiber->number].word;
    machine.engine->access(word, sizeof *word, WRITE | ATOMIC);
    ++*word;
    readers[machine.fiber->number].last_ticket = last_ticket;
    synchronize(*word % 2 ? SYNC_READ_BEGIN : SYNC_READ_END, last_ticket);
}

uint32_t sl_rcu_read_begin(void)
{
    NOTE_CALLER;
    if (readers[machine.fiber->number].depth++ == 0) {
        step_to_ticket(READ);
        step_reader();
    }
    return 0;
}

void sl_rcu_read_end(uint32_t section)
{
    (void)section;
    NOTE_CALLER;
    if (--readers[machine.fiber->number].depth == 0)
        step_reader();
}

static uint64_t look_at_reader(uint32_t number)
{
    machine.engine->access(&readers[number].word, sizeof(uint64_t), READ | ATOMIC);
    return readers[number].word;
}

uint32_t sl_rcu_start_grace_period(void)
{
    NOTE_CALLER;
    step_to_ticket(WRITE);
    synchronize(SYNC_GRACE_START, 0);
    return (uint32_t)++last_ticket;
}

/* It says yes as early as the specification allows, which finds the most faults. */
bool sl_rcu_poll(uint32_t ticket)
{
    NOTE_CALLER;
    uint64_t whole_ticket = last_ticket - (uint32_t)((uint32_t)last_ticket - ticket);
    for (uint32_t number = 0; number < machine.fiber_count; number++) {
        if (look_at_reader(number) % 2 == 1 && readers[number].last_ticket < whole_ticket)
            return false;
    }
    synchronize(SYNC_GRACE_END, whole_ticket);
    return true;
}

void sl_rcu_synchronize(void)
{
    NOTE_CALLER;
    machine_charge(COST_GRACE_PERIOD);
    sl_rcu_start_grace_period();
    uint64_t ticket = last_ticket;
    for (uint32_t number = 0; number < machine.fiber_count; number++) {
        uint64_t seen = look_at_reader(number);
        for (uint32_t turns = 0; seen % 2 == 1 && look_at_reader(number) == seen &&
                                 readers[number].last_ticket < ticket;)
            wait_turn(&turns);
    }
    synchronize(SYNC_GRACE_END, ticket);
}

void machine_clear(void)
{
    memset(readers, 0, machine.fiber_count * sizeof *readers);
    machine.fiber_count = 0;
}

/* A fiber needs no registering, and nothing forks. */
void sl_rcu_settle(void)
{
}

void sl_rcu_thread_exiting(void) __attribute__((alias("sl_rcu_settle")));
void sl_rcu_init(void) __attribute__((alias("sl_rcu_settle")));
void sl_rcu_forget_other_threads(void) __attribute__((alias("sl_rcu_settle")));
