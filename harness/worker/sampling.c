/* The sampled pass: latency, where pages are, and memory over time. */
#include "harness/worker/counters.h"
#include "harness/workloads/runtime/runtime.h"

#include <spanlab/bits.h>

void sample_memory(const struct trial *trial, uint64_t start_ns, uint64_t *interval_ns)
{
    struct job *job = the_job;
    if (job->moment_count == MOST_MOMENTS) {
        job->moment_count /= 2;
        for (size_t index = 0; index < job->moment_count; index++)
            job->moments[index] = job->moments[2 * index];
        *interval_ns *= 2;
    }
    int64_t live_bytes = 0;
    for (uint32_t index = 0; index < trial->threads; index++)
        live_bytes += sl_load(&trial->workers[index].live_bytes, relaxed);
    job->moments[job->moment_count++] =
        (struct moment){(now_ns() - start_ns) / 1000, (uint64_t)process_status("VmRSS:") / 1024,
                        live_bytes > 0 ? (uint64_t)live_bytes / 1024 : 0};
}

static double percentile(const uint64_t *latencies, double share)
{
    uint64_t total = 0;
    for (uint32_t bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
        total += latencies[bucket];
    uint64_t below = 0;
    uint32_t bucket = 0;
    while ((double)(below += latencies[bucket]) < share * (double)total)
        bucket++;
    return (double)least_of_bucket(bucket);
}

static double clock_latency(void)
{
    uint64_t *latencies = worker_scratch(LATENCY_BUCKETS, sizeof *latencies);
    for (int turn = 0; turn < 1000; turn++) {
        uint64_t start_ns = now_ns();
        latencies[latency_bucket(now_ns() - start_ns)]++;
    }
    return percentile(latencies, 0.5);
}

void report_samples(const struct trial *trial)
{
    struct call_samples *sum = worker_scratch(1, sizeof *sum);
    uint64_t timings = 0;
    uint64_t pages = 0;
    for (uint32_t index = 0; index < trial->threads; index++) {
        const struct call_samples *samples = trial->workers[index].samples;
        for (uint32_t bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
            sum->latencies[bucket] += samples->latencies[bucket];
            timings += samples->latencies[bucket];
        }
        for (uint32_t node = 0; node < COUNTED_NODES; node++) {
            sum->pages_by_node[node] += samples->pages_by_node[node];
            pages += samples->pages_by_node[node];
        }
        sum->longest_ns = sl_max(sum->longest_ns, samples->longest_ns);
        sum->local_pages += samples->local_pages;
    }
    if (timings > 0) {
        report_metric(METRIC_LATENCY_P50, percentile(sum->latencies, 0.5));
        report_metric(METRIC_LATENCY_P99, percentile(sum->latencies, 0.99));
        report_metric(METRIC_LATENCY_P99_9, percentile(sum->latencies, 0.999));
        report_metric(METRIC_LATENCY_MAX, (double)sum->longest_ns);
        report_metric(METRIC_LATENCY_SAMPLES, (double)timings);
        report_metric(METRIC_CLOCK_COST, clock_latency());
    }
    if (pages > 0)
        report_metric(METRIC_LOCAL_PAGES, 100 * (double)sum->local_pages / (double)pages);
    for (uint32_t node = 0; node < COUNTED_NODES; node++) {
        if (sum->pages_by_node[node] > 0 && (node > 0 || sum->pages_by_node[0] < pages))
            report_metric(METRIC_PAGES_ON_NODE + node,
                          100 * (double)sum->pages_by_node[node] / (double)pages);
    }
}
