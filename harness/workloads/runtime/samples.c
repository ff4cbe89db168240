#include "harness/workloads/runtime/runtime.h"

#include <spanlab/bits.h>

#include <sys/syscall.h>
#include <unistd.h>

/* On average. The gaps are random, so that they cannot fall into step with an allocator's batches.
 */
enum { CALLS_PER_LATENCY = 4, BLOCKS_PER_PAGE_SAMPLE = 512 };
/* 32 buckets to a doubling: a percentile is right to about 3%. */
enum { FINE_BITS = 5, FINE = 1 << FINE_BITS };

uint32_t latency_bucket(uint64_t ns)
{
    if (ns < FINE)
        return (uint32_t)ns;
    uint32_t shift = 63 - sl_leading_zeros(ns) - FINE_BITS;
    return shift * FINE + (uint32_t)(ns >> shift);
}

uint64_t least_of_bucket(uint32_t bucket)
{
    return bucket < FINE ? bucket : (uint64_t)(bucket % FINE + FINE) << (bucket / FINE - 1);
}

void sample_latency(struct worker *worker, uint64_t start_ns)
{
    uint64_t ns = now_ns() - start_ns;
    struct call_samples *samples = worker->samples;
    worker->until_sample = (uint32_t)random_between(&samples->random, 1, 2 * CALLS_PER_LATENCY - 1);
    if (!sl_load(&worker->trial->measuring, relaxed))
        return;
    samples->latencies[latency_bucket(ns)]++;
    samples->longest_ns = sl_max(samples->longest_ns, ns);
}

void sample_page(struct worker *worker, void *block)
{
    struct call_samples *samples = worker->samples;
    if (samples->until_page_sample-- > 0)
        return;
    samples->until_page_sample =
        (uint32_t)random_below(&samples->random, 2 * (uint64_t)BLOCKS_PER_PAGE_SAMPLE);
    int node = -1;
    unsigned int own_node = 0;
    /* With no target nodes, move_pages only says where the page is. */
    if (!sl_load(&worker->trial->measuring, relaxed) ||
        syscall(SYS_move_pages, 0L, 1L, &block, NULL, &node, 0L) != 0 || node < 0 ||
        syscall(SYS_getcpu, NULL, &own_node, NULL) != 0)
        return;
    samples->local_pages += (unsigned int)node == own_node;
    samples->pages_by_node[sl_min((uint64_t)node, COUNTED_NODES - 1)]++;
}
