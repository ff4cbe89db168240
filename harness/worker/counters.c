#include "harness/worker/counters.h"

#include "harness/workloads/runtime/runtime.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <linux/perf_event.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static const struct {
    enum metric metric;
    uint32_t type;
    uint64_t event;
} perf_events[PERF_EVENTS] = {
    {METRIC_CPU_TIME, PERF_TYPE_SOFTWARE, PERF_COUNT_SW_TASK_CLOCK},
    {METRIC_CYCLES, PERF_TYPE_HARDWARE, PERF_COUNT_HW_CPU_CYCLES},
    {METRIC_INSTRUCTIONS, PERF_TYPE_HARDWARE, PERF_COUNT_HW_INSTRUCTIONS},
    {METRIC_CACHE_MISSES, PERF_TYPE_HARDWARE, PERF_COUNT_HW_CACHE_MISSES},
    {METRIC_BRANCH_MISSES, PERF_TYPE_HARDWARE, PERF_COUNT_HW_BRANCH_MISSES},
};

enum { LONGEST_FIELD_BYTES = 64 };

static int perf_descriptors[PERF_EVENTS];

void counters_open(void)
{
    for (size_t index = 0; index < PERF_EVENTS; index++) {
        struct perf_event_attr attributes = {
            .size = sizeof attributes,
            .type = perf_events[index].type,
            .config = perf_events[index].event,
            .read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING,
            .inherit = 1,
            /* What an unprivileged user may count. The task's clock runs in the kernel anyway. */
            .exclude_kernel = 1,
            .exclude_hv = 1,
        };
        perf_descriptors[index] =
            (int)syscall(SYS_perf_event_open, &attributes, 0L, -1L, -1L, PERF_FLAG_FD_CLOEXEC);
    }
}

/* Scaled up if the counter had to share the hardware. */
static double read_perf(int descriptor)
{
    struct {
        uint64_t count, enabled_ns, running_ns;
    } value;
    if (descriptor < 0 || read(descriptor, &value, sizeof value) != sizeof value ||
        value.running_ns == 0)
        return -1;
    return (double)value.count * (double)value.enabled_ns / (double)value.running_ns;
}

static void read_heap(const struct trial *trial, struct reading *reading)
{
    /* The preloaded library's functions, and not this program's own copy. */
#define PRELOADED(name) AS_FUNCTION(__typeof__(name) *, dlsym(RTLD_NEXT, #name))
    const struct sl_heap *heap =
        the_collector.gc ? sl_gc_heap(the_collector.gc) : PRELOADED(sl_malloc_heap)();
    PRELOADED(sl_heap_stats)(heap, &reading->heap);
    add_direct_calls(trial, &reading->heap);
    reading->has_heap = true;
}

void counters_read(const struct trial *trial, struct reading *reading)
{
    *reading = (struct reading){0};
    getrusage(trial ? RUSAGE_SELF : RUSAGE_CHILDREN, &reading->usage);
    for (size_t index = 0; index < PERF_EVENTS; index++)
        reading->perf[index] = read_perf(perf_descriptors[index]);
    if (trial && *trial->configuration)
        read_heap(trial, reading);
    reading->ns = job_now_ns(the_job);
    reading->operations = trial ? count_operations(trial) : 0;
}

static double ns_between(struct timeval first, struct timeval last)
{
    return 1e9 * (double)(last.tv_sec - first.tv_sec) +
           1e3 * (double)(last.tv_usec - first.tv_usec);
}

void counters_report(const struct reading *before, const struct reading *after)
{
    const struct rusage *first = &before->usage;
    const struct rusage *last = &after->usage;
    double kernel_ns = ns_between(first->ru_stime, last->ru_stime);
    report_metric(METRIC_KERNEL_TIME, kernel_ns);
    report_metric(METRIC_MINOR_FAULTS, (double)(last->ru_minflt - first->ru_minflt));
    report_metric(METRIC_MAJOR_FAULTS, (double)(last->ru_majflt - first->ru_majflt));
    report_metric(METRIC_VOLUNTARY_SWITCHES, (double)(last->ru_nvcsw - first->ru_nvcsw));
    report_metric(METRIC_INVOLUNTARY_SWITCHES, (double)(last->ru_nivcsw - first->ru_nivcsw));
    for (size_t index = 0; index < PERF_EVENTS; index++) {
        double start = before->perf[index] > 0 ? before->perf[index] : 0;
        if (after->perf[index] >= start)
            report_metric(perf_events[index].metric, after->perf[index] - start);
        else if (perf_events[index].type == PERF_TYPE_SOFTWARE)
            report_metric(METRIC_CPU_TIME, kernel_ns + ns_between(first->ru_utime, last->ru_utime));
    }
    if (after->has_heap)
        report_heap_events(&before->heap, &after->heap);
}

double process_field(const char *path, const char *field)
{
    /* The line of groups comes first, and may have 65,536 of them. This must not call malloc. */
    char text[4096];
    size_t kept = 0;
    const char *found = NULL;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    while (!found || !strchr(found, '\n')) {
        size_t tail = kept < LONGEST_FIELD_BYTES ? kept : LONGEST_FIELD_BYTES;
        memmove(text, text + kept - tail, tail);
        ssize_t bytes = read(descriptor, text + tail, sizeof text - 1 - tail);
        if (bytes <= 0)
            worker_fail("cannot read %s from %s", field, path);
        kept = tail + (size_t)bytes;
        text[kept] = '\0';
        found = strstr(text, field);
    }
    close(descriptor);
    char *unit = NULL;
    double number = strtod(found + strlen(field), &unit);
    return *unit == ' ' ? 1024 * number : number;
}
