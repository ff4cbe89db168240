/* What takes two cores: lines that move between them, wake-ups and TLB shootdowns. */
#include "harness/studies/calibrate/probes.h"

#include "harness/common/ping_pong.h"

#include <string.h>

enum { ROUNDS = 41, MATRIX_ROUNDS = 3, BUFFER_BYTES = 256 << 10, ADDS = 8192, DROPS = 16 };
/* With more CPUs than this, the matrix would take minutes. */
enum { MOST_PROBED_CPUS = 512 };
enum task { IDLE, MOVE, FILL, RETURN, ADD, SLEEP, QUIT };

/* The two threads take turns through `task` and `ball`, whose accesses acquire and release. */
static struct {
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t ball;
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint64_t count; /* relaxed: it guards nothing */
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t task;
    uint64_t woke_ns;
    char *buffer;
    hwloc_topology_t topology;
    hwloc_obj_t partner_cpu;
} shared;

static void run_task(enum task task)
{
    if (task == MOVE)
        pin_to(shared.topology, shared.partner_cpu);
    if (task == FILL)
        memset(shared.buffer, 1, BUFFER_BYTES);
    if (task == RETURN)
        ping_pong(&shared.ball, 1, UINT64_MAX);
    while (task == ADD && sl_load(&shared.ball, acquire) == 0) {
        for (size_t turn = 0; turn < ADDS / 16; turn++)
            sl_fetch_add(&shared.count, 1, relaxed);
    }
    while (task == SLEEP && sl_load(&shared.ball, acquire) == 0)
        sl_sleep_on(&shared.ball, 0, 0);
}

static void *be_partner(void *unused)
{
    for (uint32_t task = IDLE; task != QUIT; task = sl_load(&shared.task, acquire)) {
        if (task != IDLE) {
            run_task(task);
            shared.woke_ns = now_ns();
            sl_store(&shared.task, IDLE, release);
        }
    }
    return unused;
}

static void send(enum task task)
{
    sl_store(&shared.ball, 0, relaxed);
    sl_store(&shared.task, task, release);
}

static void await_partner(void)
{
    for (uint32_t turns = 0; sl_load(&shared.task, acquire) != IDLE;) {
        if (sl_load(&shared.task, relaxed) == MOVE)
            sl_wait_turn(&turns);
    }
}

static void place(hwloc_obj_t own, hwloc_obj_t partner)
{
    pin_to(shared.topology, own);
    shared.partner_cpu = partner;
    send(MOVE);
    await_partner();
}

static double bounce_line(void)
{
    send(RETURN);
    double ns = ping_pong(&shared.ball, 0, UINT64_MAX);
    await_partner();
    return ns;
}

/* Over lines that the partner has just written, in an order that no prefetcher can follow. */
static double visit_lines(bool reading)
{
    enum { SPACING = 17, VISITED = 128 };
    send(FILL);
    await_partner();
    uint64_t start_ns = now_ns();
    for (uint32_t turn = 0, line = 0; turn < VISITED; turn++) {
        line = (line * 37 + 11) % VISITED;
        _Atomic uint32_t *word =
            (_Atomic uint32_t *)(shared.buffer + (size_t)line * SPACING * SL_CACHE_LINE);
        uint32_t seen = reading ? sl_load(word, relaxed) : 0;
        /* The top bit is clear. But the next address must wait for it, or the misses overlap. */
        line += sl_exchange(word + (seen >> 31), seen, seq_cst) >> 31;
    }
    return since(start_ns, VISITED);
}

static double stream_lines(void)
{
    send(FILL);
    await_partner();
    uint64_t start_ns = now_ns();
    memset(shared.buffer, 2, BUFFER_BYTES);
    return since(start_ns, (double)BUFFER_BYTES / SL_CACHE_LINE);
}

/* The time of an add, as each of the two sees it. */
static double add_together(void)
{
    uint64_t first = sl_load(&shared.count, relaxed);
    send(ADD);
    while (sl_load(&shared.count, relaxed) == first)
        continue;
    first = sl_fetch_add(&shared.count, 1, relaxed);
    uint64_t start_ns = now_ns();
    for (size_t turn = 0; turn < ADDS; turn++)
        sl_fetch_add(&shared.count, 1, relaxed);
    double ns = since(start_ns, (double)(sl_load(&shared.count, relaxed) - first) / 2);
    sl_store(&shared.ball, 1, release);
    await_partner();
    return ns;
}

static void put_to_sleep(void)
{
    send(SLEEP);
    /* Long enough for the partner to be asleep, as a waiter for a lock would be. */
    for (uint64_t until = now_ns() + 30000; now_ns() < until;)
        continue;
}

/* Returns the time of the call. */
static double wake(double *resume_ns)
{
    uint64_t start_ns = now_ns();
    sl_store(&shared.ball, 1, release);
    sl_wake(&shared.ball, 1);
    double ns = since(start_ns, 1);
    await_partner();
    *resume_ns = (double)(shared.woke_ns - start_ns);
    return ns;
}

static double drop_pages(void)
{
    uint64_t total_ns = 0;
    for (size_t turn = 0; turn < DROPS; turn++) {
        *(volatile char *)shared.buffer = 1;
        uint64_t start_ns = now_ns();
        sl_os_drop(shared.buffer, sl_os_page_bytes());
        total_ns += now_ns() - start_ns;
    }
    return (double)total_ns / DROPS;
}

static void run_round(double values[COSTS])
{
    visit_lines(false);
    values[COST_UPGRADE] = visit_lines(true) - visit_lines(false);
    values[COST_NEIGHBOUR] = bounce_line();
    values[COST_STREAM] = stream_lines();
    values[COST_SHARED_ADD] = add_together();
    values[COST_SHOOTDOWN] = drop_pages();
    uint64_t start_ns = now_ns();
    sl_rcu_synchronize();
    values[COST_GRACE_PERIOD] = since(start_ns, 1);
    put_to_sleep();
    values[COST_SHOOTDOWN] -= drop_pages();
    wake(&values[COST_RESUME]);
    put_to_sleep();
    values[COST_WAKE] = wake(&values[COST_RESUME]);
}

/* A host moves a guest's CPUs. So only the rounds count that found them as far apart as most did.
 */
static void probe_neighbour(struct machine_profile *profile)
{
    static const enum cost probed[] = {COST_NEIGHBOUR,  COST_UPGRADE,   COST_STREAM,
                                       COST_SHARED_ADD, COST_SHOOTDOWN, COST_GRACE_PERIOD,
                                       COST_WAKE,       COST_RESUME};
    double rounds[ROUNDS][COSTS];
    double values[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        sleep_until_ns(now_ns() + 10000000);
        run_round(rounds[round]);
        values[round] = rounds[round][COST_NEIGHBOUR];
    }
    double usual = median_of(values, ROUNDS);
    for (size_t index = 0; index < SL_COUNT_OF(probed); index++) {
        size_t count = 0;
        for (size_t round = 0; round < ROUNDS; round++) {
            if (fabs(log2(rounds[round][COST_NEIGHBOUR] / usual)) <= 0.5)
                values[count++] = rounds[round][probed[index]];
        }
        cost_set(profile, probed[index], median_of(values, count), MEASURED);
    }
}

static double transfer_between(hwloc_obj_t own, hwloc_obj_t partner)
{
    double values[MATRIX_ROUNDS];
    place(own, partner);
    for (size_t round = 0; round < MATRIX_ROUNDS; round++)
        values[round] = bounce_line();
    return fmin(fmax(median_of(values, MATRIX_ROUNDS), LEAST_LATENCY_NS), MOST_LATENCY_NS);
}

/* Without a matrix to fill, only from the first CPU. Each distance costs the median of its pairs.
 */
static void probe_matrix(struct machine_profile *profile, hwloc_obj_t first, hwloc_obj_t neighbour)
{
    size_t cpus = topology_count(shared.topology, HWLOC_OBJ_PU);
    bool whole = cpus <= MOST_PROBED_CPUS;
    profile->latencies = whole ? latencies_new(cpus) : NULL;
    size_t most = whole ? cpus * cpus / 2 : cpus;
    double *samples = pool_alloc((SL_REMOTE + 1) * most, sizeof *samples);
    size_t counts[SL_REMOTE + 1] = {0};
    for (hwloc_obj_t cpu = first; cpu; cpu = cpu->next_cousin) {
        if (whole)
            profile->latencies->cpus[cpu->logical_index] = cpu->os_index;
        for (hwloc_obj_t other = first; other != cpu && (whole || other == first);
             other = other->next_cousin) {
            enum sl_distance distance = distance_between(shared.topology, cpu, other);
            double ns = other == first && cpu == neighbour ? profile->costs[COST_NEIGHBOUR]
                                                           : transfer_between(other, cpu);
            samples[distance * most + counts[distance]++] = ns;
            if (whole)
                profile->latencies->ns[cpu->logical_index][other->logical_index] = ns;
        }
    }
    for (enum sl_distance distance = SL_SAME_CORE; distance <= SL_REMOTE; distance++) {
        if (counts[distance] > 0)
            cost_set(profile, (enum cost)distance,
                     median_of(&samples[distance * most], counts[distance]), MEASURED);
        else
            cost_borrow(profile, (enum cost)distance);
    }
}

void probe_pairs(hwloc_topology_t topology, struct machine_profile *profile)
{
    const GPtrArray *cores = topology_cpus(topology, true);
    if (cores->len < 2)
        die(EXIT_FAILED, "calibration needs two cores");
    shared.topology = topology;
    shared.buffer = probe_buffer(BUFFER_BYTES, false);
    sl_store(&shared.task, IDLE, relaxed);
    pthread_t partner = require_thread(be_partner, NULL);
    place(cores->pdata[0], cores->pdata[1]);
    probe_neighbour(profile);
    probe_matrix(profile, cores->pdata[0], cores->pdata[1]);
    send(QUIT);
    pthread_join(partner, NULL);
    pin_to(topology, cores->pdata[0]);
    sl_os_unmap(shared.buffer, BUFFER_BYTES);
}
