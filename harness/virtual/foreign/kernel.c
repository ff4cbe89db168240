/* The system calls of foreign code. No answer comes from the host. */
#include "harness/virtual/foreign/private.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/futex.h>
#include <sched.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <unistd.h>

/* Not 0, which code may take for "never". */
#define BOOT_NS (1000 * NS_PER_SECOND)
enum { PROCESS_ID = 999, FIRST_DESCRIPTOR = 100, NAME_MAPPING = 0x53564d41 };

/* All that the machine has of /proc, /sys and /dev. A NULL text is random bytes. */
static const struct {
    const char *path, *text;
} files[] = {
    {"/dev/?(u)random", NULL},
    {"/proc/sys/vm/overcommit_memory", "0\n"},
    {"/sys/kernel/mm/transparent_hugepage/enabled", "always [madvise] never\n"},
    {"/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", "2097152\n"},
};

/* A run changes these, so machine_keep() comes first. */
static struct {
    uint64_t draws;
    size_t positions[SL_COUNT_OF(files)];
} state;

void kernel_reset(void)
{
    memset(&state, 0, sizeof state);
}

uint64_t kernel_now_ns(void)
{
    return BOOT_NS + sl_os_now_ns();
}

uint64_t kernel_random(void)
{
    machine_keep(&state, sizeof state);
    return random_next(&(uint64_t){foreign_settings.seed << 32 ^ state.draws++});
}

/* Writes to the caller's memory, and returns 0. */
static long answer(long target, const void *source, size_t bytes)
{
    if (target) {
        machine.engine->access((void *)target, bytes, WRITE | BULK);
        memcpy((void *)target, source, bytes);
    }
    return 0;
}

static long answer_randomly(long target, size_t bytes)
{
    for (size_t done = 0; done < bytes; done += sizeof(uint64_t))
        answer(target + (long)done, &(uint64_t){kernel_random()},
               sl_min(bytes - done, sizeof(uint64_t)));
    return (long)bytes;
}

static uint64_t ns_of(const struct timespec *time)
{
    return (uint64_t)sl_min((uint64_t)time->tv_sec, UINT32_MAX) * NS_PER_SECOND +
           (uint64_t)time->tv_nsec;
}

static struct timespec time_of(uint64_t ns)
{
    return (struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
}

long futex_wait_until(_Atomic uint32_t *word, uint32_t expected, const struct timespec *deadline)
{
    uint64_t now = deadline ? kernel_now_ns() : 0;
    if (deadline && ns_of(deadline) <= now)
        return -ETIMEDOUT;
    if (machine_surprises("is woken for no reason from its wait at"))
        return 0;
    if (!machine_futex_wait(word, expected, deadline ? ns_of(deadline) - now : 0))
        return -EAGAIN;
    return deadline && kernel_now_ns() >= ns_of(deadline) ? -ETIMEDOUT : 0;
}

static long futex(const long arguments[6])
{
    _Atomic uint32_t *word = (_Atomic uint32_t *)arguments[0];
    int operation = (int)arguments[1] & FUTEX_CMD_MASK;
    uint32_t value = (uint32_t)arguments[2];
    const struct timespec *time = (const struct timespec *)arguments[3];
    bool has_bits = operation == FUTEX_WAIT_BITSET || operation == FUTEX_WAKE_BITSET;
    if (has_bits ? (uint32_t)arguments[5] != FUTEX_BITSET_MATCH_ANY : operation > FUTEX_WAKE)
        machine_refuse("makes the futex operation %d, where they have only plain waits and wakes",
                       operation);
    if (operation == FUTEX_WAKE || operation == FUTEX_WAKE_BITSET)
        return machine_futex_wake(word, value);
    struct timespec deadline = !time      ? time_of(0)
                               : has_bits ? *time
                                          : time_of(kernel_now_ns() + ns_of(time) + 1);
    return futex_wait_until(word, value, time ? &deadline : NULL);
}

static long sleep_for(const struct timespec *time, bool is_deadline)
{
    uint64_t ns = ns_of(time) - (is_deadline ? sl_min(kernel_now_ns(), ns_of(time)) : 0);
    machine_charge(COST_SYSTEM_CALL);
    machine_sleep(&machine.fiber->context, ns + 1);
    return 0;
}

/* A descriptor. The folder of each NUMA node is there too, and reads as the first file. */
static long open_file(const char *path)
{
    for (size_t index = 0; index < SL_COUNT_OF(files); index++) {
        if (fnmatch(files[index].path, path, FNM_EXTMATCH) != 0)
            continue;
        machine_keep(&state, sizeof state);
        state.positions[index] = 0;
        return FIRST_DESCRIPTOR + (long)index;
    }
    for (uint32_t core = 0; core < machine.layout->cores; core++) {
        g_autofree char *folder =
            g_strdup_printf("/sys/devices/system/node/node%u", machine.layout->nodes[core]);
        if (strcmp(path, folder) == 0)
            return FIRST_DESCRIPTOR;
    }
    if (fnmatch("/@(proc|sys)/*", path, FNM_EXTMATCH) != 0)
        machine_refuse("opens %.100s", path);
    return -ENOENT;
}

static long read_file(int descriptor, long target, size_t most)
{
    size_t index = (size_t)descriptor - FIRST_DESCRIPTOR;
    if (index >= SL_COUNT_OF(files))
        machine_refuse("reads from the descriptor %d", descriptor);
    if (!files[index].text)
        return answer_randomly(target, most);
    const char *rest = files[index].text + state.positions[index];
    size_t bytes = sl_min(strlen(rest), most);
    machine_keep(&state, sizeof state);
    state.positions[index] += bytes;
    return answer(target, rest, bytes) + (long)bytes;
}

static long affinity(size_t bytes, long target)
{
    cpu_set_t cores = {0};
    for (uint32_t core = 0; core < machine.layout->cores; core++)
        CPU_SET(core, &cores);
    return answer(target, &cores, sl_min(bytes, sizeof cores)) + (long)sl_min(bytes, sizeof cores);
}

/* Those that only tell something, or have no effect that the model has. */
static long ask(long number, const long arguments[6])
{
    machine_charge(COST_SYSTEM_CALL);
    switch (number) {
    case SYS_getpid:
        return PROCESS_ID;
    case SYS_gettid:
        return thread_id();
    case SYS_getrandom:
        return answer_randomly(arguments[0], (size_t)arguments[1]);
    case SYS_sched_getaffinity:
        return affinity((size_t)arguments[1], arguments[2]);
    case SYS_sysinfo:
        return answer(arguments[0],
                      &(struct sysinfo){.totalram = sl_os_memory_bytes(),
                                        .freeram = sl_os_memory_bytes(),
                                        .mem_unit = 1},
                      sizeof(struct sysinfo));
    case SYS_getrusage:
        return answer(arguments[1], &(struct rusage){0}, sizeof(struct rusage));
    case SYS_getrlimit:
        return answer(arguments[1], &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY},
                      sizeof(struct rlimit));
    case SYS_rseq:
        return -EINVAL; /* the C library has registered another area */
    case SYS_prctl:
        if ((int)arguments[0] != NAME_MAPPING && (int)arguments[0] != PR_GET_THP_DISABLE &&
            (int)arguments[0] != PR_SET_NAME)
            machine_refuse("calls prctl() with the option %d", (int)arguments[0]);
        return 0;
#ifdef SYS_open
    case SYS_open:
        return open_file((const char *)arguments[0]);
    case SYS_access:
        return MIN(open_file((const char *)arguments[0]), 0);
#endif
    case SYS_openat:
        return open_file((const char *)arguments[1]);
    case SYS_faccessat:
        return MIN(open_file((const char *)arguments[1]), 0);
    case SYS_read:
        return read_file((int)arguments[0], arguments[1], (size_t)arguments[2]);
    case SYS_write:
    case SYS_writev:
        if ((int)arguments[0] != STDOUT_FILENO && (int)arguments[0] != STDERR_FILENO)
            machine_refuse("writes to the descriptor %d", (int)arguments[0]);
        return syscall(number, (long)STDERR_FILENO, arguments[1], arguments[2]);
    case SYS_close:
    case SYS_fsync:
    case SYS_mlock:
    case SYS_munlock:
    case SYS_rt_sigprocmask:
        return 0;
    default:
        machine_refuse("makes the system call %ld", number);
    }
}

long kernel_call(long number, const long arguments[6])
{
    uintptr_t address = (uintptr_t)arguments[0];
    size_t bytes = (size_t)arguments[1];
    struct timespec now;
    switch (number) {
    case SYS_mmap:
        return mappings_map(address, bytes, (int)arguments[2], (int)arguments[3]);
    case SYS_munmap:
        return mappings_unmap(address, bytes);
    case SYS_mremap:
        return mappings_remap(address, bytes, (size_t)arguments[2], (int)arguments[3]);
    case SYS_mprotect:
        return mappings_protect(address, bytes, (int)arguments[2]);
    case SYS_madvise:
        return mappings_advise(address, bytes, (int)arguments[2]);
    case SYS_futex:
        return futex(arguments);
    case SYS_sched_yield:
        machine.engine->wait_turn(TURN_YIELD);
        return 0;
    case SYS_nanosleep:
        return sleep_for((const struct timespec *)arguments[0], false);
    case SYS_clock_nanosleep:
        return sleep_for((const struct timespec *)arguments[2], (int)arguments[1] & TIMER_ABSTIME);
    case SYS_clock_gettime:
        now = time_of(kernel_now_ns());
        return answer(arguments[1], &now, sizeof now);
    case SYS_clock_getres:
        return answer(arguments[1], &(struct timespec){0, 1}, sizeof now);
    case SYS_gettimeofday:
        now = time_of(kernel_now_ns());
        return answer(arguments[0], &(struct timeval){now.tv_sec, now.tv_nsec / 1000},
                      sizeof(struct timeval));
    case SYS_getcpu:
        machine_charge(COST_CLOCK); /* both are in the vDSO */
        answer(arguments[0], &(uint32_t){thread_asks_core()}, sizeof(uint32_t));
        return answer(arguments[1], &(uint32_t){sl_os_current_node()}, sizeof(uint32_t));
    default:
        return ask(number, arguments);
    }
}
