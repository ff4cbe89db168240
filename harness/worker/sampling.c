/* The sampled pass: latency, where pages are, and memory over time. */
#include "harness/worker/counters.h"
#include "harness/workloads/runtime/runtime.h"

#include <spanlab/bits.h>

/* Sums over time, in bytes times nanoseconds. Only the thread that samples writes them. */
struct integral {
    double ns, rss, live, huge;
};
static struct integral of_period, of_moment;
static uint64_t last_sample_ns;

static void add_to(struct integral *sum, struct integral more)
{
    *sum = (struct integral){sum->ns + more.ns, sum->rss + more.rss, sum->live + more.live,
                             sum->huge + more.huge};
}

static double huge_page_bytes(void)
{
    return process_field("/proc/self/smaps_rollup", "AnonHugePages:");
}

static void halve_moments(struct job *job)
{
    job->moment_count /= 2;
    for (size_t index = 0; index < job->moment_count; index++) {
        const struct moment *pair = &job->moments[2 * index];
        job->moments[index] = (struct moment){
            pair[1].microseconds, (pair[0].rss_kib + pair[1].rss_kib) / 2,
            (pair[0].live_kib + pair[1].live_kib) / 2, (pair[0].huge_kib + pair[1].huge_kib) / 2};
    }
}

void add_moment(uint64_t ns, struct memory memory, bool is_measured, uint64_t *interval_ns)
{
    struct job *job = the_job;
    double weight = (double)sl_max(ns - last_sample_ns, 1);
    struct integral sample = {weight, weight * memory.rss, weight * memory.live,
                              weight * memory.huge};
    last_sample_ns = ns;
    if (is_measured)
        add_to(&of_period, sample);
    add_to(&of_moment, sample);
    if (job->moment_count > 0 && of_moment.ns < (double)*interval_ns)
        return;
    double scale = 1024 * of_moment.ns;
    job->moments[job->moment_count++] =
        (struct moment){ns / 1000, (uint64_t)(of_moment.rss / scale),
                        (uint64_t)(of_moment.live / scale), (uint64_t)(of_moment.huge / scale)};
    of_moment = (struct integral){0};
    if (job->moment_count == MOST_MOMENTS) {
        halve_moments(job);
        *interval_ns *= 2;
    }
}

void sample_memory(const struct trial *trial, uint64_t ns, uint64_t *interval_ns,
                   bool with_huge_pages)
{
    int64_t live_bytes = 0;
    for (uint32_t index = 0; index < trial->threads; index++)
        live_bytes += sl_load(&trial->workers[index].live_bytes, relaxed);
    struct memory memory = {process_status("VmRSS:"), (double)(live_bytes > 0 ? live_bytes : 0),
                            with_huge_pages ? huge_page_bytes() : 0};
    add_moment(ns, memory, sl_load(&trial->measuring, relaxed), interval_ns);
}

/* Counting huge pages holds up the allocator's system calls, so in real time it waits for the end.
 */
static void report_memory(const struct trial *trial)
{
    double rss_bytes = process_status("VmRSS:");
    report_metric(METRIC_MEAN_RSS, of_period.ns > 0 ? of_period.rss / of_period.ns : rss_bytes);
    report_metric(
        METRIC_HUGE_PAGE_COVERAGE,
        100 * (trial->pass_time ? of_period.huge / of_period.rss : huge_page_bytes() / rss_bytes));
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
    report_memory(trial);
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
