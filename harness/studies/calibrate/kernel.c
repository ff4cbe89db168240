/* The kernel's work for one thread. */
#include "harness/studies/calibrate/probes.h"

#include <spanlab/sync.h>

#include <sched.h>

enum { CALLS = 512, THREADS = 16, PAGES = 256, HUGE_PAGES = 4 };

static double call(enum cost cost)
{
    static _Atomic uint32_t never_slept_on;
    uint64_t start_ns = now_ns();
    for (size_t turn = 0; turn < CALLS; turn++) {
        if (cost == COST_YIELD)
            sched_yield();
        else
            sl_wake(&never_slept_on, 1);
    }
    return since(start_ns, CALLS);
}

static double map(void)
{
    uint64_t start_ns = now_ns();
    sl_os_unmap(must(sl_os_map(NULL, SL_MIB, SL_MAP_MEMORY)), SL_MIB);
    return since(start_ns, 2);
}

static double page(enum cost cost)
{
    bool huge = cost == COST_HUGE_FAULT;
    size_t step = huge ? SL_HUGE_PAGE_BYTES : sl_os_page_bytes();
    size_t count = huge ? HUGE_PAGES : PAGES;
    char *memory = probe_buffer(count * step, huge);
    uint64_t start_ns = now_ns();
    sl_os_drop(memory, count * step);
    double ns = since(start_ns, (double)count);
    start_ns = now_ns();
    for (size_t index = 0; cost != COST_DROP && index < count; index++)
        ((volatile char *)memory)[index * step] = 1;
    ns = cost == COST_DROP ? ns : since(start_ns, (double)count);
    sl_os_unmap(memory, count * step);
    return ns;
}

static void *do_nothing(void *unused)
{
    return unused;
}

static double start_threads(void)
{
    uint64_t start_ns = now_ns();
    for (size_t turn = 0; turn < THREADS; turn++)
        pthread_join(require_thread(do_nothing, NULL), NULL);
    return since(start_ns, THREADS);
}

void probe_kernel(struct machine_profile *profile)
{
    cost_set(profile, COST_SYSTEM_CALL, TYPICAL(call(COST_SYSTEM_CALL)), MEASURED);
    cost_set(profile, COST_YIELD, TYPICAL(call(COST_YIELD)), MEASURED);
    cost_set(profile, COST_MAP, TYPICAL(map()), MEASURED);
    cost_set(profile, COST_DROP, TYPICAL(page(COST_DROP)), MEASURED);
    cost_set(profile, COST_FAULT, TYPICAL(page(COST_FAULT)), MEASURED);
    cost_set(profile, COST_HUGE_FAULT, TYPICAL(page(COST_HUGE_FAULT)), MEASURED);
    cost_set(profile, COST_THREAD, TYPICAL(start_threads()), MEASURED);
}
