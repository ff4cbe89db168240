#include "core/base/rseq.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Of membarrier(2), from Linux 5.10 on. Older headers lack them. */
enum { QUERY = 0, RESTART_SECTIONS = 1 << 7, REGISTER_FOR_RESTARTS = 1 << 8, ON_ONE_CPU = 1 };
enum { MOST_KERNEL_CPUS = 8192 };

/* From glibc 2.35 on. The size is 0 if it has registered no area. */
extern const ptrdiff_t glibc_offset __asm__("__rseq_offset") __attribute__((weak));
extern const unsigned int glibc_size __asm__("__rseq_size") __attribute__((weak));

static long membarrier(long command, long flags, long cpu)
{
    int saved_errno = errno;
    long answer = syscall(SYS_membarrier, command, flags, cpu);
    errno = saved_errno;
    return answer;
}

const char *sl_rseq_obstacle(void)
{
    if (!&glibc_size)
        return "they need glibc 2.35 or later";
    if (glibc_size == 0)
        return "glibc has not registered them: the kernel, a sandbox or an emulator lacks rseq(2), "
               "or GLIBC_TUNABLES has glibc.pthread.rseq=0";
    long commands = membarrier(QUERY, 0, 0);
    if (commands < 0)
        return "they need membarrier(2), which a sandbox forbids or the kernel lacks";
    if (!(commands & RESTART_SECTIONS))
        return "membarrier(2) cannot restart them here, which needs Linux 5.10 or later";
    return NULL;
}

_Atomic ptrdiff_t sl_rseq_offset;

void sl_rseq_prepare(void)
{
    sl_store(&sl_rseq_offset, glibc_offset, relaxed);
    (void)membarrier(REGISTER_FOR_RESTARTS, 0, 0);
}

uint32_t sl_rseq_cpu_limit(void)
{
    /* Unlike the C library's function, the call returns the size of the kernel's own set. */
    uint64_t set[MOST_KERNEL_CPUS / 64];
    long bytes = syscall(SYS_sched_getaffinity, 0L, sizeof set, set);
    return bytes > 0 ? 8 * (uint32_t)bytes : MOST_KERNEL_CPUS;
}

/* gcc has the builtin for x86-64 only from version 11 on. */
static const char *thread_pointer(void)
{
#ifdef __x86_64__
    const char *pointer = NULL;
    __asm__("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
#else
    return __builtin_thread_pointer();
#endif
}

int32_t sl_rseq_cpu(void)
{
    const char *area = thread_pointer() + glibc_offset;
    /* The kernel writes it on this thread, as a signal handler would. */
    sl_signal_fence();
    int32_t cpu = *(const volatile int32_t *)(area + SL_RSEQ_CPU);
    sl_signal_fence();
    return cpu;
}

int32_t sl_rseq_cpu_hint(void) __attribute__((alias("sl_rseq_cpu")));

bool sl_rseq_fence(int32_t cpu)
{
    return sl_is_alone() || membarrier(RESTART_SECTIONS, ON_ONE_CPU, cpu) == 0;
}
