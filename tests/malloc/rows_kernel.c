/* The rows on what the kernel sees of the heap. */
#include "tests/malloc/rows.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* What mlockall() makes resident, and the most that a core file holds. */
static size_t accessible_bytes(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    size_t bytes = 0;
    REQUIRE(maps);
    for (char line[400]; fgets(line, sizeof line, maps);) {
        char *rest = NULL;
        size_t start = strtoul(line, &rest, 16);
        size_t end = strtoul(rest + 1, &rest, 16);
        bytes += rest[1] == 'r' ? end - start : 0;
    }
    fclose(maps);
    return bytes;
}

void row_empty_addresses(void)
{
    enum { COUNT = 200000 };
    void **table = new_table(COUNT);
    fill_table(table, 1000, 100);
    REQUIRE_AT_MOST(accessible_bytes(), 16 * SL_MIB);
    for (size_t count = 1; count <= COUNT; count *= COUNT) {
        fill_table(table, count, 200 * SL_MIB / count);
        free_table(table, count, 0);
        malloc_trim(0);
        /* Up to 16 MiB at either end of the peak, and its descriptors. */
        REQUIRE_AT_MOST(accessible_bytes(), 64 * SL_MIB);
    }
    /* It takes a privilege, or a limit that covers all addresses. */
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        return;
    size_t before = rss_bytes();
    REQUIRE_AT_MOST(before, 64 * SL_MIB);
    fill_table(table, 1000, 100 * SL_KIB);
    REQUIRE_AT_MOST(rss_bytes(), before + 120 * SL_MIB);
}

/* All kinds of slow path, for longer than a period of the scavenger. */
static void *use_everything(void *table)
{
    uint64_t random = (uintptr_t)table;
    for (uint64_t end_ns = now_ns() + 1300000000; now_ns() < end_ns;) {
        fill_table(table, 20000, 1000);
        free_table(table, 20000, 0);
        exercise(&random, 2000);
        void *wall = NULL;
        fill_table(table, 1, 20 * SL_MIB);
        fill_table(&wall, 1, 100 * SL_KIB);
        free(realloc(*(void **)table, 70 * SL_MIB));
        free(wall);
        free(calloc(40, SL_MIB));
        REQUIRE(!malloc(SIZE_MAX / 4096));
    }
    malloc_trim(0);
    return NULL;
}

#define ALLOW(name)                                                                                \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##name, 0, 1),                                         \
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)

void row_seccomp(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        /* glibc's malloc. */
        ALLOW(brk),
        ALLOW(mmap),
        ALLOW(munmap),
        ALLOW(mremap),
        ALLOW(mprotect),
        ALLOW(madvise),
        /* Its threads. */
        ALLOW(futex),
        ALLOW(clone),
#ifdef SYS_clone3
        ALLOW(clone3),
#endif
#ifdef SYS_rseq
        ALLOW(rseq),
#endif
        ALLOW(set_robust_list),
        ALLOW(rt_sigaction),
        ALLOW(rt_sigprocmask),
        ALLOW(clock_gettime),
        ALLOW(exit),
        /* This test. */
        ALLOW(write),
        ALLOW(exit_group),
#if !__GLIBC_PREREQ(2, 29)
        ALLOW(getcpu),
#endif
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, (long)SECCOMP_MODE_FILTER,
                  &(struct sock_fprog){SL_COUNT_OF(filter), filter}) == 0);
    pthread_t threads[4];
    for (size_t index = 0; index < SL_COUNT_OF(threads); index++)
        threads[index] = spawn(use_everything, new_table(20000));
    for (size_t index = 0; index < SL_COUNT_OF(threads); index++)
        join(threads[index]);
}

static _Atomic int finished;

static void *work_while_cancelled(void *table)
{
    FILE *sink = fopen("/dev/null", "w");
    REQUIRE(sink && setvbuf(sink, NULL, _IONBF, 0) == 0 && pthread_cancel(pthread_self()) == 0);
    use_everything(table);
    malloc_stats();
    REQUIRE(malloc_info(0, sink) == 0);
    finished++;
    pthread_testcancel();
    return NULL;
}

void row_cancel(void)
{
    pthread_t threads[4];
    for (size_t index = 0; index < SL_COUNT_OF(threads); index++)
        threads[index] = spawn(work_while_cancelled, new_table(20000));
    for (size_t index = 0; index < SL_COUNT_OF(threads); index++)
        REQUIRE(join(threads[index]) == PTHREAD_CANCELED);
    REQUIRE(finished == SL_COUNT_OF(threads));
}
