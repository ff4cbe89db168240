/* Small programs that measure each cost. None of them uses a variant. */
#include "harness/measure/calibrate.h"

#include "core/base/os.h"
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/measure/results.h"
#include "harness/model/model.h"
#include "harness/topology/topology.h"

#include <spanlab/bits.h>

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    ROUNDS = 21,
    TURNS = 4096,
    BUFFER_BYTES = 256 << 10,
    FILLED_BYTES = 8 << 20,
    BEYOND_CACHE_BYTES = 128 << 20
};
enum errand { IDLE, FILL, SLEEP, QUIT };

/* The two threads take turns through these two words, whose accesses acquire and release. */
static struct {
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t ball;
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t errand;
    uint64_t woke_ns;
    char *buffer;
    hwloc_topology_t topology;
    hwloc_obj_t partner_cpu;
} shared;

static void await(_Atomic uint32_t *word, uint32_t value)
{
    while (sl_load(word, acquire) != value)
        continue;
}

static void *be_partner(void *unused)
{
    hwloc_set_cpubind(shared.topology, shared.partner_cpu->cpuset, HWLOC_CPUBIND_THREAD);
    for (uint32_t errand = IDLE; errand != QUIT; errand = sl_load(&shared.errand, acquire)) {
        if (errand == FILL)
            memset(shared.buffer, 1, BUFFER_BYTES);
        while (errand == SLEEP && sl_load(&shared.ball, acquire) == 0)
            sl_sleep_on(&shared.ball, 0, 0);
        if (errand != IDLE) {
            shared.woke_ns = now_ns();
            sl_store(&shared.errand, IDLE, release);
        }
    }
    return unused;
}

static double since(uint64_t start_ns, double count)
{
    return (double)(now_ns() - start_ns) / count;
}

/* Over lines that the partner has just written, in an order that no prefetcher can follow. */
static double visit_lines(bool reading, bool writing)
{
    enum { LINES = BUFFER_BYTES / SL_CACHE_LINE, VISITED = LINES / 16 };
    sl_store(&shared.errand, FILL, release);
    await(&shared.errand, IDLE);
    uint64_t start_ns = now_ns();
    for (uint32_t turn = 0, line = 0; turn < VISITED; turn++) {
        line = (line * 37 + 11) % VISITED;
        _Atomic uint32_t *word = (_Atomic uint32_t *)(shared.buffer + line * 16 * SL_CACHE_LINE);
        uint32_t seen = reading ? sl_load(word, relaxed) : 0;
        /* The top bit is clear. But the next address must wait for it, or the misses overlap. */
        if (writing)
            line += sl_exchange(word + (seen >> 31), seen, seq_cst) >> 31;
    }
    return since(start_ns, VISITED);
}

static double measure_with_partner(enum cost cost)
{
    if (cost <= COST_REMOTE)
        return visit_lines(false, true);
    if (cost == COST_SCATTER)
        return visit_lines(true, false);
    if (cost == COST_UPGRADE)
        return visit_lines(true, true) - visit_lines(false, true);
    sl_store(&shared.ball, 0, relaxed);
    sl_store(&shared.errand, cost == COST_STREAM ? FILL : SLEEP, release);
    /* Long enough for the partner to be asleep, as a waiter for a lock would be. */
    for (uint64_t until = now_ns() + 30000; now_ns() < until;)
        continue;
    if (cost == COST_STREAM)
        await(&shared.errand, IDLE);
    uint64_t start_ns = now_ns();
    if (cost == COST_STREAM) {
        memset(shared.buffer, 2, BUFFER_BYTES);
    } else {
        sl_store(&shared.ball, 1, release);
        sl_wake(&shared.ball, 1);
    }
    double ns = since(start_ns, cost == COST_STREAM ? BUFFER_BYTES / SL_CACHE_LINE : 1);
    await(&shared.errand, IDLE);
    return cost == COST_RESUME ? (double)(shared.woke_ns - start_ns) : ns;
}

/* Ordinary code around four accesses: a hash, two counts, and a branch. */
static void do_accesses(volatile uint64_t *table, uint64_t turn)
{
    uint64_t place = turn * 0x9e3779b97f4a7c15 >> 56;
    uint64_t count = table[place] + 1;
    table[place] = count;
    if (count != turn << 32)
        table[256 + place / 2] += count >> 3;
}

static void *do_nothing(void *unused)
{
    return unused;
}

static double measure_loop(enum cost cost)
{
    static uint64_t table[512];
    uint64_t start_ns = now_ns();
    for (uint64_t turn = 0; cost == COST_ACCESS && turn < TURNS; turn++)
        do_accesses(table, turn);
    for (uint64_t turn = 0; cost == COST_ATOMIC && turn < TURNS; turn++)
        sl_exchange(&shared.ball, 0, seq_cst);
    for (uint64_t turn = 0; cost > COST_ATOMIC && turn < TURNS; turn++) {
        if (cost == COST_PAUSE)
            sl_pause();
        else if (cost == COST_CLOCK)
            now_ns();
        else if (cost == COST_YIELD)
            sched_yield();
        else
            sl_wake(&shared.ball, 1);
    }
    return since(start_ns, cost == COST_ACCESS ? 4 * TURNS : TURNS);
}

static double measure_memory(enum cost cost)
{
    size_t step = cost == COST_HUGE_FAULT ? SL_HUGE_PAGE_BYTES : sl_os_page_bytes();
    size_t bytes = cost == COST_FAULT         ? SL_MIB
                   : cost == COST_FILL_MEMORY ? BEYOND_CACHE_BYTES
                                              : FILLED_BYTES;
    char *memory = must(sl_os_map_aligned(bytes, SL_HUGE_PAGE_BYTES, SL_MAP_MEMORY));
    sl_os_advise_huge_pages(memory, bytes, cost != COST_FAULT);
    uint64_t start_ns = now_ns();
    for (size_t offset = 0; offset < bytes; offset += step)
        ((volatile char *)memory)[offset] = 1;
    double ns = since(start_ns, (double)bytes / (double)step);
    /* In pieces of the size that allocators clear, over more than a core's own caches hold. */
    for (int pass = 0; cost <= COST_FILL_MEMORY && pass < 2; pass++) {
        start_ns = now_ns();
        for (volatile size_t piece = SL_KIB, offset = 0; offset < bytes; offset += piece)
            memset(memory + offset, pass, piece);
        ns = since(start_ns, (double)bytes / SL_CACHE_LINE);
    }
    sl_os_unmap(memory, bytes);
    return ns;
}

static double measure_once(enum cost cost)
{
    if (cost <= COST_STREAM || cost == COST_WAKE || cost == COST_RESUME)
        return measure_with_partner(cost);
    if (cost <= COST_FILL_MEMORY || cost == COST_FAULT || cost == COST_HUGE_FAULT)
        return measure_memory(cost);
    if (cost < COST_WAKE)
        return measure_loop(cost);
    pthread_t thread;
    uint64_t start_ns = now_ns();
    if (cost == COST_MAP)
        sl_os_unmap(must(sl_os_map(NULL, SL_MIB, SL_MAP_MEMORY)), SL_MIB);
    else if (cost == COST_GRACE_PERIOD)
        sl_rcu_synchronize();
    else if (pthread_create(&thread, NULL, do_nothing, NULL) == 0)
        pthread_join(thread, NULL);
    return since(start_ns, cost == COST_MAP ? 2 : 1);
}

static void measure(json_t *costs, enum cost cost)
{
    double values[ROUNDS];
    size_t rounds = cost == COST_FILL_MEMORY ? 3 : ROUNDS;
    for (size_t round = 0; round < rounds; round++) {
        /* Spread over time, since a virtual machine's CPUs move. */
        sleep_until_ns(now_ns() + (cost <= COST_STREAM ? 20000000 : 2000000));
        measure_once(cost);
        values[round] = measure_once(cost);
    }
    double ns = fmax(estimate_median((struct sample){values, rounds}).value, 0.001);
    json_object_set_new(costs, cost_names[cost],
                        json_pack("{sf ss}", "ns", ns, "source", "measured"));
}

/* Measures the costs that need a second CPU at this distance. False if there is none. */
static bool measure_pair(json_t *costs, hwloc_obj_t first, enum sl_distance distance)
{
    hwloc_obj_t other = first->next_cousin;
    while (other && distance_between(shared.topology, first, other) != distance)
        other = other->next_cousin;
    pthread_t partner;
    shared.partner_cpu = other;
    sl_store(&shared.errand, IDLE, relaxed);
    if (!other || pthread_create(&partner, NULL, be_partner, NULL) != 0)
        return false;
    measure(costs, (enum cost)distance);
    /* From the nearest other core. */
    static const enum cost others[] = {COST_UPGRADE, COST_SCATTER, COST_STREAM,
                                       COST_WAKE,    COST_RESUME,  COST_GRACE_PERIOD};
    for (size_t index = 0; distance > SL_SAME_CORE && index < SL_COUNT_OF(others); index++) {
        if (!json_object_get(costs, cost_names[others[index]]))
            measure(costs, others[index]);
    }
    sl_store(&shared.errand, QUIT, release);
    pthread_join(partner, NULL);
    return true;
}

json_t *costs_calibrate(void)
{
    static const double cited_ns[] = {9.8, 23, 107, 197};
    json_t *costs = must(json_object());
    shared.topology = topology_load(NULL);
    shared.buffer = must(sl_os_map(NULL, BUFFER_BYTES, SL_MAP_MEMORY));
    json_t *machine = describe_machine(shared.topology);
    hwloc_obj_t first = hwloc_get_obj_by_type(shared.topology, HWLOC_OBJ_PU, 0);
    hwloc_set_cpubind(shared.topology, first->cpuset, HWLOC_CPUBIND_THREAD);
    for (enum sl_distance distance = SL_SAME_CORE; distance <= SL_REMOTE; distance++) {
        if (!measure_pair(costs, first, distance))
            json_object_set_new(costs, cost_names[distance],
                                json_pack("{sf ss}", "ns", cited_ns[distance], "source",
                                          "published for two AMD EPYC 7R13, in the README of "
                                          "github.com/nviennot/core-to-core-latency"));
    }
    if (!json_object_get(costs, cost_names[COST_STREAM]))
        die(EXIT_FAILED, "calibration needs two cores");
    for (enum cost cost = 0; cost < COSTS; cost++) {
        if (!json_object_get(costs, cost_names[cost]))
            measure(costs, cost);
    }
    hwloc_topology_destroy(shared.topology);
    return must(json_pack("{ss si so so}", "format", "spanlab-costs", "version", 1, "machine",
                          machine, "costs", costs));
}
