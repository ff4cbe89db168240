/* The rows on what the kernel sees of the heap. */
#include "tests/malloc/rows.h"
#include "tests/support/seccomp.h"

#include <sys/mman.h>

/* The readable bytes are what mlockall() makes resident, and the most that a core file holds. */
void row_empty_addresses(void)
{
    enum { COUNT = 200000 };
    void **table = new_table(COUNT);
    fill_table(table, 1000, 100);
    REQUIRE_AT_MOST(read_mappings().readable_bytes, 16 * SL_MIB);
    for (size_t count = 1; count <= COUNT; count *= COUNT) {
        fill_table(table, count, 200 * SL_MIB / count);
        free_table(table, count, 0);
        malloc_trim(0);
        /* Up to 16 MiB at either end of the peak, and its descriptors. */
        REQUIRE_AT_MOST(read_mappings().readable_bytes, 64 * SL_MIB);
    }
    /* It takes a privilege, or a limit that covers all addresses. */
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0) {
        REQUIRE(!getenv("SPANLAB_PINNED"));
        return;
    }
    size_t before = rss_bytes();
    REQUIRE_AT_MOST(before, 64 * SL_MIB);
    fill_table(table, 1000, 100 * SL_KIB);
    REQUIRE_AT_MOST(rss_bytes(), before + 120 * SL_MIB);
}

/* All kinds of slow path, for longer than a period of the scavenger. */
static void *use_everything(void *unused)
{
    void **table = new_table(20000);
    uint64_t random = (uintptr_t)table;
    for (uint64_t end_ns = now_ns() + 1300000000; now_ns() < end_ns;) {
        fill_table(table, 20000, 1000);
        free_table(table, 20000, 0);
        exercise(&random, 2000);
        void *block = written(20 * SL_MIB);
        void *wall = written(100 * SL_KIB);
        free(realloc(block, 70 * SL_MIB));
        free(wall);
        free(calloc(40, SL_MIB));
        REQUIRE(!malloc(SIZE_MAX / 4096));
    }
    malloc_trim(0);
    return unused;
}

void row_seccomp(void)
{
    static const int allowed[] = {
        /* glibc's malloc. */
        SYS_brk,
        SYS_mmap,
        SYS_munmap,
        SYS_mremap,
        SYS_mprotect,
        SYS_madvise,
        /* Its threads. */
        SYS_futex,
        SYS_clone,
        SYS_clone3,
        SYS_rseq,
        SYS_set_robust_list,
        SYS_rt_sigaction,
        SYS_rt_sigprocmask,
        SYS_clock_gettime,
        SYS_exit,
#if !__GLIBC_PREREQ(2, 29)
        SYS_getcpu,
#endif
        /* This test. */
        SYS_write,
        SYS_exit_group
    };
    filter_calls(allowed, SL_COUNT_OF(allowed), SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
    run_in_threads(4, use_everything);
}

static _Atomic int finished;

static void *work_while_cancelled(void *unused)
{
    FILE *sink = fopen("/dev/null", "w");
    REQUIRE(sink && setvbuf(sink, NULL, _IONBF, 0) == 0 && pthread_cancel(pthread_self()) == 0);
    use_everything(unused);
    malloc_stats();
    REQUIRE(malloc_info(0, sink) == 0);
    finished++;
    pthread_testcancel();
    unmet(__FILE__, __LINE__, "the thread is cancelled");
}

void row_cancel(void)
{
    run_in_threads(4, work_while_cancelled);
    REQUIRE(finished == 4);
}
