/* What the tasks and the workloads need of the process that they run in. */
#include "harness/worker/tasks.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

struct job *the_job;

void worker_fail(const char *format, ...)
{
    /* The first thread to fail gives the cause. Relaxed: the flag guards nothing else. */
    static _Atomic bool failing;
    while (sl_exchange(&failing, true, relaxed))
        pause();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(the_job->error, sizeof the_job->error, format, arguments);
    va_end(arguments);
    _exit(1);
}

void *worker_scratch(size_t count, size_t bytes)
{
    size_t total = count * bytes + 1;
    void *memory = mmap(NULL, total, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        worker_fail("no memory for the workload's own %zu bytes", total);
    return memory;
}

void report_metric(struct job *job, const char *name, const char *unit, double value)
{
    if (job->metric_count == MOST_METRICS)
        return;
    struct metric *metric = &job->metrics[job->metric_count++];
    snprintf(metric->name, sizeof metric->name, "%s", name);
    snprintf(metric->unit, sizeof metric->unit, "%s", unit);
    metric->value = value;
}
