/* Waiting, and the sleeping lock. Raw system calls, so that none is a cancellation point. */
#include <spanlab/sync.h>

#include <errno.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { SPIN_TURNS = 100, YIELD_TURNS = 8, NAP_NS = 50000 };
enum { UNLOCKED, LOCKED, LOCKED_WITH_SLEEPERS };

static void pause_processor(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static void futex(_Atomic uint32_t *word, long operation, long value,
                  const struct timespec *timeout)
{
    int saved_errno = errno;
    (void)syscall(SYS_futex, word, operation, value, timeout, NULL, 0L);
    errno = saved_errno;
}

void sl_wait_turn(uint32_t *turns)
{
    if (*turns >= SPIN_TURNS + YIELD_TURNS) {
        _Atomic uint32_t never_woken = 0;
        futex(&never_woken, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){.tv_nsec = NAP_NS});
    } else if (++*turns > SPIN_TURNS) {
        (void)sched_yield();
    } else {
        pause_processor();
    }
}

void sl_sleep_on(_Atomic uint32_t *word, uint32_t expected, uint32_t timeout_ms)
{
    struct timespec timeout = {timeout_ms / 1000, (long)(timeout_ms % 1000) * 1000000};
    futex(word, FUTEX_WAIT_PRIVATE, expected, timeout_ms ? &timeout : NULL);
}

void sl_wake(_Atomic uint32_t *word, int32_t threads)
{
    futex(word, FUTEX_WAKE_PRIVATE, threads, NULL);
}

static bool try_acquire(struct sl_mutex *mutex)
{
    uint32_t expected = UNLOCKED;
    /* Acquire: pairs with the exchange in sl_mutex_release(). */
    return sl_cas(&mutex->state, &expected, LOCKED, acquire, relaxed);
}

bool sl_mutex_acquire(struct sl_mutex *mutex)
{
    if (try_acquire(mutex))
        return false;
    for (uint32_t turn = 0; turn < SPIN_TURNS; turn++) {
        pause_processor();
        if (sl_load(&mutex->state, relaxed) == UNLOCKED && try_acquire(mutex))
            return true;
    }
    /* Acquire: as in try_acquire(). A woken thread cannot tell whether it was the last sleeper. */
    while (sl_exchange(&mutex->state, LOCKED_WITH_SLEEPERS, acquire) != UNLOCKED)
        sl_sleep_on(&mutex->state, LOCKED_WITH_SLEEPERS, 0);
    return true;
}

void sl_mutex_release(struct sl_mutex *mutex)
{
    /* Release: pairs with the next holder's acquire. */
    if (sl_exchange(&mutex->state, UNLOCKED, release) == LOCKED_WITH_SLEEPERS)
        sl_wake(&mutex->state, 1);
}
