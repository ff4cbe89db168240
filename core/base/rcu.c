/*
 * RCU that is safe inside malloc: a private domain of liburcu's bulletproof flavour, which is
 * polled.
 *
 * The library's own domain is shared with the program. Its grace periods wait for the program's
 * readers, and its registration takes locks that the program holds across a fork. So this file
 * gives liburcu's inline read side a counter and reader records of its own, and takes no lock.
 *
 * The counter's upper half is an epoch, whose lowest bit is liburcu's phase. The epoch advances
 * when no reader of the other phase is left. A reader may have stored a phase that it loaded long
 * before, and an advance may rest on a scan from before the ticket, so a grace period takes three
 * advances.
 *
 * A record must be given back when its thread exits, and arranging that may call malloc. So a
 * thread starts as a guest, whose read sections are counted in a shared word for each phase. It
 * takes a record at a safe point, once it has shown that it reads often.
 */
#include "core/base/rcu.h"

#include "core/base/compiler.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <pthread.h>
#include <urcu/system.h>

#if SL_TSAN
#include <sanitizer/tsan_interface.h>
/* liburcu's volatile accesses, as the relaxed atomics that they stand for. */
#undef _CMM_LOAD_SHARED
#undef _CMM_STORE_SHARED
#define _CMM_LOAD_SHARED(object) sl_watch(&(object))
#define _CMM_STORE_SHARED(object, value) sl_show(&(object), value)
#endif

/* The functions used from this header are short enough that the LGPL lets any code inline them. */
#define urcu_bp_gp sl_rcu_counter
#define urcu_bp_reader sl_rcu_reader
#define urcu_bp_register sl_rcu_never_called
#define urcu_bp_has_sys_membarrier sl_rcu_fences_are_ours
#include <urcu/static/urcu-bp.h>

enum { GUEST_SECTIONS = 256, REGISTERED_SECTION = 2, RECORDS = 256, ADVANCES = 3 };

/* Changed only by the CAS in advance(). */
struct urcu_bp_gp urcu_bp_gp = {URCU_BP_GP_COUNT};
DEFINE_URCU_TLS(struct urcu_bp_reader *, urcu_bp_reader);
/* liburcu then emits only compiler barriers. A seccomp list may not allow membarrier(). */
#ifndef CONFIG_RCU_FORCE_SYS_MEMBARRIER
int urcu_bp_has_sys_membarrier = 1;
#endif

/* A record is written by the thread that has set its flag. */
static struct urcu_bp_reader records[RECORDS];
static _Atomic bool is_taken[RECORDS];
static _Atomic uint32_t records_ever_taken;
/* Guests inside a read section, by the phase in which they entered. */
static _Alignas(SL_CACHE_LINE) _Atomic uint64_t guests[2];

static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key; /* written once, under key_once, as is the next */
static bool has_exit_key;

static SL_THREAD_LOCAL uint16_t guest_sections;
static SL_THREAD_LOCAL bool stays_guest;

void urcu_bp_register(void)
{
    abort();
}

/* liburcu declares its counters as plain words. */
static _Atomic unsigned long *as_atomic(unsigned long *counter)
{
    return (_Atomic unsigned long *)counter;
}

static uint32_t epoch_of(unsigned long counter)
{
    return (uint32_t)(counter / URCU_BP_GP_CTR_PHASE);
}

uint32_t sl_rcu_read_begin(void)
{
    uint32_t section = REGISTERED_SECTION;
    if (URCU_TLS(urcu_bp_reader)) {
        _urcu_bp_read_lock();
    } else {
        if (guest_sections < GUEST_SECTIONS)
            guest_sections++;
        section = epoch_of(sl_watch(&urcu_bp_gp.ctr)) % 2;
        sl_fetch_add(&guests[section], 1, relaxed);
    }
    /*
     * Pairs with the fence in advance(): either that sees this reader, or this reader sees what was
     * unpublished before. An acquire on the guests' counter would also order the readers among
     * themselves, and so hide their races from TSan.
     */
    sl_fence(seq_cst);
    return section;
}

void sl_rcu_read_end(uint32_t section)
{
    /* Release, both: pairs with has_old_readers(), so the reads come before the reclamation. */
    if (section != REGISTERED_SECTION) {
        sl_fetch_sub(&guests[section], 1, release);
        return;
    }
    sl_fence(release);
#if SL_TSAN
    /* TSan does not follow fences. */
    __tsan_release(&URCU_TLS(urcu_bp_reader)->ctr);
#endif
    _urcu_bp_read_unlock();
}

static bool has_old_readers(unsigned long counter)
{
    /* Acquire, all: pairs with sl_rcu_read_end(). */
    if (sl_load(&guests[(epoch_of(counter) + 1) % 2], acquire) != 0)
        return true;
    for (uint32_t index = sl_load(&records_ever_taken, relaxed); index-- > 0;) {
        unsigned long seen = sl_load(as_atomic(&records[index].ctr), acquire);
        if ((seen & URCU_BP_GP_CTR_NEST_MASK) && ((seen ^ counter) & URCU_BP_GP_CTR_PHASE))
            return true;
    }
    return false;
}

/* False if a reader holds the epoch back. True also if another thread has advanced it. */
static bool advance(unsigned long counter)
{
    /* Pairs with the fences in sl_rcu_read_begin() and sl_rcu_start_grace_period(). */
    sl_fence(seq_cst);
    if (has_old_readers(counter))
        return false;
    /* Release: hands what the scan acquired on to sl_rcu_poll(). */
    sl_cas(as_atomic(&urcu_bp_gp.ctr), &counter, counter + URCU_BP_GP_CTR_PHASE, seq_cst, relaxed);
    return true;
}

uint32_t sl_rcu_start_grace_period(void)
{
    /* Pairs with advance(): a scan for a later epoch comes after the caller's unpublishing. */
    sl_fence(seq_cst);
    return epoch_of(sl_watch(&urcu_bp_gp.ctr)) + ADVANCES;
}

bool sl_rcu_poll(uint32_t ticket)
{
    for (;;) {
        /* Acquire: pairs with advance(). */
        unsigned long counter = sl_load(as_atomic(&urcu_bp_gp.ctr), acquire);
        /* Epochs wrap, and no ticket is ever further ahead than this. */
        if (ticket - epoch_of(counter) - 1 >= ADVANCES)
            return true;
        if (!advance(counter))
            return false;
    }
}

void sl_rcu_synchronize(void)
{
    uint32_t ticket = sl_rcu_start_grace_period();
    for (uint32_t turns = 0; !sl_rcu_poll(ticket);)
        sl_wait_turn(&turns);
}

static void give_record_back(void *record)
{
    stays_guest = true;
    /* A value set after the destructors ran is left for the next thread that gets this stack. */
    if (record != URCU_TLS(urcu_bp_reader))
        return;
    URCU_TLS(urcu_bp_reader) = NULL;
    /* Release: pairs with take_record(). */
    sl_store(&is_taken[(struct urcu_bp_reader *)record - records], false, release);
}

static struct urcu_bp_reader *take_record(void)
{
    for (uint32_t index = 0; index < RECORDS; index++) {
        /* Acquire: pairs with give_record_back(). */
        if (sl_load(&is_taken[index], relaxed) || sl_exchange(&is_taken[index], true, acquire))
            continue;
        /* Relaxed: the fence of the thread's first section comes after it. */
        uint32_t count = sl_load(&records_ever_taken, relaxed);
        while (count <= index && !sl_cas(&records_ever_taken, &count, index + 1, relaxed, relaxed))
            continue;
        return &records[index];
    }
    return NULL;
}

static void create_key(void)
{
    has_exit_key = pthread_key_create(&exit_key, give_record_back) == 0;
}

void sl_rcu_init(void)
{
    pthread_once(&key_once, create_key);
}

void sl_rcu_settle(void)
{
    if (SL_LIKELY(guest_sections < GUEST_SECTIONS) || stays_guest)
        return;
    /* A thread tries once. */
    stays_guest = true;
    int saved_errno = errno;
    sl_rcu_init();
    struct urcu_bp_reader *record = has_exit_key ? take_record() : NULL;
    URCU_TLS(urcu_bp_reader) = record;
    if (record && pthread_setspecific(exit_key, record) != 0)
        give_record_back(record);
    errno = saved_errno;
}

void sl_rcu_thread_exiting(void)
{
    stays_guest = true;
}

void sl_rcu_forget_other_threads(void)
{
    sl_store(&guests[0], 0, relaxed);
    sl_store(&guests[1], 0, relaxed);
    for (uint32_t index = sl_load(&records_ever_taken, relaxed); index-- > 0;) {
        if (&records[index] != URCU_TLS(urcu_bp_reader)) {
            sl_show(&records[index].ctr, 0);
            sl_store(&is_taken[index], false, relaxed);
        }
    }
}
