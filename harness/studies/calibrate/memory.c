/* The caches, the TLB and memory, as one core sees them. */
#include "harness/studies/calibrate/probes.h"

enum { STEPS = 16384, PAGE_BYTES = 4096, WALKED_PAGES = 2 * MOST_TLB_ENTRIES };
/* Between the misses of the window's probe: enough that the window, and not `loads`, limits them.
 */
enum { WORK_BETWEEN = 4 };

/* Lines that lie `stride` apart. Those in pages of their own lie anywhere in them, to use all sets.
 */
struct area {
    char *memory;
    size_t lines, stride;
};

static void **line_at(const struct area *area, size_t index)
{
    size_t within = area->stride > SL_CACHE_LINE ? hash_place(index, 6) * SL_CACHE_LINE : 0;
    return (void **)(area->memory + index * area->stride + within);
}

/* Not inlined, or the compiler would see that nobody reads the position, and drop the loads. */
static SL_NOINLINE double chase(void **volatile *position, size_t steps)
{
    void **line = *position;
    uint64_t start_ns = now_ns();
    for (size_t step = 0; step < steps; step++)
        line = *line;
    *position = line;
    return since(start_ns, (double)steps);
}

/* Links the lines into one random cycle (Sattolo's), and returns one of them. */
static void **link_lines(const struct area *area)
{
    uint64_t random = 1;
    for (size_t index = 0; index < area->lines; index++) {
        void **other = line_at(area, index > 0 ? random_below(&random, index) : 0);
        *line_at(area, index) = *other;
        *other = line_at(area, index);
    }
    return line_at(area, 0);
}

/* Of a load that depends on the one before. */
static double latency_in(struct area area, size_t warming_steps)
{
    void **position = link_lines(&area);
    chase(&position, warming_steps);
    return TYPICAL(chase(&position, STEPS));
}

/*
 * A whole lap of a chase is so slow that other guests may evict its lines from the last cache. So
 * they are all read in order first, and only a short piece of the chase is timed.
 */
static double chase_fresh_lines(const struct area *area, void **volatile *position)
{
    for (size_t index = 0; index < 2 * area->lines; index++)
        (void)*(void *volatile *)line_at(area, index % area->lines);
    return chase(position, STEPS / 8);
}

static double latency_over(char *memory, size_t bytes)
{
    return latency_in((struct area){memory, bytes / SL_CACHE_LINE, SL_CACHE_LINE},
                      bytes / SL_CACHE_LINE);
}

SL_INLINE double miss_with(const struct area *area, uint64_t work, bool writing)
{
    static uint64_t table[WORK_WORDS];
    static uint64_t random;
    uint64_t state = random_next(&random);
    volatile char *memory = area->memory;
    size_t lines = area->lines;
    uint64_t start_ns = now_ns();
    for (uint64_t step = 0; step < STEPS; step++) {
        state = state * 6364136223846793005 + 1;
        size_t offset = ((state >> 32) * lines >> 32) * SL_CACHE_LINE;
        if (writing)
            memory[offset] = 0;
        else
            (void)memory[offset];
#pragma GCC unroll 8
        for (uint64_t turn = 0; turn < work; turn++)
            do_work(table, step * work + turn);
    }
    return since(start_ns, STEPS);
}

static double clear_over(char *memory, size_t bytes)
{
    return TYPICAL(clear_lines(memory, bytes / SL_CACHE_LINE * SL_CACHE_LINE));
}

/* The size at which half of the lines miss. */
static double find_capacity(double (*probe)(char *, size_t), char *memory, size_t least,
                            size_t most, double halfway_ns)
{
    for (int halving = 0; halving < 4; halving++) {
        size_t middle = (size_t)sqrt((double)least * (double)most);
        *(probe(memory, middle) < halfway_ns ? &least : &most) = middle;
    }
    return sqrt((double)least * (double)most);
}

/* What it adds to a load that each of so many lines is in a page of its own. */
static double walk_over(char *spread, char *packed, size_t pages)
{
    return latency_in((struct area){spread, pages, PAGE_BYTES}, pages) -
           latency_in((struct area){packed, pages, SL_CACHE_LINE}, pages);
}

static double touch_pages(const struct area *area)
{
    uint64_t start_ns = now_ns();
    for (size_t index = 0; index < area->lines; index++)
        *(void *volatile *)line_at(area, index) = NULL;
    return since(start_ns, (double)area->lines);
}

static void probe_tlb(char *huge, struct machine_profile *profile)
{
    size_t bytes = (size_t)WALKED_PAGES * PAGE_BYTES;
    char *small = probe_buffer(bytes, false);
    struct area spread = {small, WALKED_PAGES, PAGE_BYTES};
    double walk = walk_over(small, huge, WALKED_PAGES);
    size_t entries = 256;
    while (entries < MOST_TLB_ENTRIES && walk_over(small, huge, 2 * entries) < walk / 4)
        entries *= 2;
    cost_set(profile, COST_WALK, walk, MEASURED);
    cost_set(profile, COST_WALK_GAP, TYPICAL(touch_pages(&spread)), MEASURED);
    cost_set(profile, COST_TLB_ENTRIES, (double)entries, MEASURED);
    /* A guest's huge page is small ones to the TLB, if its host gives it those. */
    cost_set(profile, COST_HUGE_REACH,
             walk_over(huge, huge, WALKED_PAGES) < walk / 3 ? SL_HUGE_PAGE_BYTES : PAGE_BYTES,
             MEASURED);
    sl_os_unmap(small, bytes);
}

static void probe_other_node(hwloc_topology_t topology, size_t bytes,
                             struct machine_profile *profile)
{
    const GPtrArray *cpus = topology_cpus(topology, false);
    uint32_t node = topology_node_of(cpus->pdata[cpus->len - 1]);
    if (node == topology_node_of(cpus->pdata[0])) {
        cost_borrow(profile, COST_REMOTE_MEMORY);
        return;
    }
    char *memory = probe_buffer(bytes, true);
    sl_os_drop(memory, bytes);
    sl_os_prefer_node(memory, bytes, node);
    cost_set(profile, COST_REMOTE_MEMORY,
             latency_in((struct area){memory, bytes / SL_CACHE_LINE, SL_CACHE_LINE}, 0), MEASURED);
    sl_os_unmap(memory, bytes);
}

static size_t reported_capacity(hwloc_topology_t topology, struct machine_profile *profile,
                                unsigned int level)
{
    enum cost cost = level == 1 ? COST_FIRST_CAPACITY : COST_SECOND_CAPACITY;
    if (cache_bytes(topology, level) > 0)
        cost_set(profile, cost, (double)cache_bytes(topology, level), "reported by hwloc");
    else
        cost_borrow(profile, cost);
    return (size_t)profile->costs[cost];
}

void probe_memory(hwloc_topology_t topology, struct machine_profile *profile)
{
    size_t bytes = beyond_caches(topology);
    size_t first = reported_capacity(topology, profile, 1);
    size_t second = sl_min(reported_capacity(topology, profile, 2), bytes / 16);
    char *memory = probe_buffer(bytes, true);
    struct area whole = {memory, bytes / SL_CACHE_LINE, SL_CACHE_LINE};
    struct area cached = {memory, 4 * second / SL_CACHE_LINE, SL_CACHE_LINE};
    void **position = link_lines(&cached);
    double near = TYPICAL(chase_fresh_lines(&cached, &position));
    double far = latency_in(whole, 0);
    cost_set(profile, COST_SECOND_CACHE, latency_over(memory, sl_max(second / 2, 2 * first)),
             MEASURED);
    cost_set(profile, COST_LAST_CACHE, near, MEASURED);
    cost_set(profile, COST_MEMORY, far, MEASURED);
    cost_set(profile, COST_LOADS, far / TYPICAL(miss_with(&whole, 0, true)), MEASURED);
    double step = (WORK_BETWEEN * WORK_ACCESSES + 1) * far;
    cost_set(profile, COST_WINDOW, step / TYPICAL(miss_with(&whole, WORK_BETWEEN, false)),
             MEASURED);
    cost_set(profile, COST_STORE_WINDOW, step / TYPICAL(miss_with(&whole, WORK_BETWEEN, true)),
             MEASURED);
    cost_set(profile, COST_FILL_OWN, clear_over(memory, first / 2), MEASURED);
    cost_set(profile, COST_FILL, clear_over(memory, 4 * second), MEASURED);
    cost_set(profile, COST_FILL_MEMORY, clear_over(memory, bytes), MEASURED);
    size_t most = sl_min(sl_max(2 * cache_bytes(topology, 0), 8 * second), bytes / 2);
    double halfway = (profile->costs[COST_FILL] + profile->costs[COST_FILL_MEMORY]) / 2;
    /* Where other guests share the cache, a program gets more of it the sooner it comes back. */
    double for_fast = find_capacity(clear_over, memory, 4 * second, most, halfway);
    double for_slow = find_capacity(latency_over, memory, 4 * second, most, (near + far) / 2);
    cost_set(profile, COST_LAST_CAPACITY, sqrt(for_fast * for_slow), MEASURED);
    probe_tlb(memory, profile);
    sl_os_unmap(memory, bytes);
    probe_other_node(topology, bytes, profile);
}
