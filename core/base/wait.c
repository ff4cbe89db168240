/* Waiting. Raw system calls, so that none is a cancellation point. */
#include "core/base/threads.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void sl_pause(void)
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

static _Atomic uint32_t yield_turns = SL_YIELD_TURNS; /* relaxed: it guards nothing */

void sl_wait_without_yielding(void)
{
    sl_store(&yield_turns, 0, relaxed);
}

void sl_wait_turn(uint32_t *turns)
{
    if (*turns >= SL_SPIN_TURNS + sl_load(&yield_turns, relaxed)) {
        _Atomic uint32_t never_woken = 0;
        futex(&never_woken, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){.tv_nsec = SL_NAP_NS});
    } else if (++*turns > SL_SPIN_TURNS) {
        (void)sched_yield();
    } else {
        sl_pause();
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
