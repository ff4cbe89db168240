#include "harness/worker/descendants.h"

#include "core/base/os.h"
#include "harness/worker/tasks.h"

#include <spanlab/bits.h>

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_DESCENDANTS = 1 << 16, SHORTEST_WAIT_NS = 20000000, WAIT_OVER_WORK = 200 };
/* What a shell or two beside a program take. It is not worth a walk over the page tables. */
#define LAUNCHERS_BYTES (4 << 20)

static FILE *open_file(pid_t process, const char *name)
{
    char path[NAME_MAX + 64];
    snprintf(path, sizeof path, "/proc/%d/%s", process, name);
    return fopen(path, "re");
}

/* Each thread has its own. Returns the new count. */
static size_t add_children(pid_t parent, pid_t *list, size_t count)
{
    char path[NAME_MAX + 32];
    snprintf(path, sizeof path, "/proc/%d/task", parent);
    DIR *threads = opendir(path);
    for (const struct dirent *thread = NULL; threads && (thread = readdir(threads));) {
        snprintf(path, sizeof path, "task/%s/children", thread->d_name);
        FILE *file = *thread->d_name == '.' ? NULL : open_file(parent, path);
        for (char word[16]; file && count < MOST_DESCENDANTS && fscanf(file, "%15s", word) == 1;)
            list[count++] = (pid_t)strtol(word, NULL, 10);
        if (file)
            fclose(file);
    }
    if (threads)
        closedir(threads);
    return count;
}

static const pid_t *list_below(pid_t root, bool is_deep)
{
    static pid_t list[MOST_DESCENDANTS + 1];
    size_t count = add_children(root, list, 0);
    for (size_t index = 0; is_deep && index < count; index++)
        count = add_children(list[index], list, count);
    list[count] = 0;
    return list;
}

const pid_t *descendants_of(pid_t root)
{
    return list_below(root, true);
}

const pid_t *children_of(pid_t parent)
{
    return list_below(parent, false);
}

struct sizes {
    double all, anonymous;
};

static void read_field(const char *line, const char *field, double *bytes)
{
    if (strncmp(line, field, strlen(field)) == 0)
        *bytes = 1024 * strtod(line + strlen(field), NULL);
}

static struct sizes sizes_in(pid_t process, const char *name, const char *all,
                             const char *anonymous)
{
    FILE *file = open_file(process, name);
    struct sizes sizes = {0};
    for (char line[256]; file && fgets(line, sizeof line, file);) {
        read_field(line, all, &sizes.all);
        read_field(line, anonymous, &sizes.anonymous);
    }
    if (file)
        fclose(file);
    return sizes;
}

/* A page that several processes share counts once, through their proportional sizes. */
static void walk_pages(struct memory_watch *watch, const pid_t *processes)
{
    uint64_t start_ns = sl_os_thread_cpu_ns();
    watch->bytes = watch->walk.correction = 0;
    for (const pid_t *process = processes; *process; process++) {
        struct sizes sizes = sizes_in(*process, "smaps_rollup", "Pss:", "Anonymous:");
        watch->bytes += sizes.all;
        watch->walk.correction += sizes.all - sizes.anonymous;
    }
    watch->walk.due_ns = job_now_ns(the_job) + WAIT_OVER_WORK * (sl_os_thread_cpu_ns() - start_ns);
}

/*
 * A walk is dear. Until the next, the anonymous pages that the same processes gain are their own,
 * and so are added. Returns the CPU time that it took without the walk.
 */
static uint64_t measure_tree(struct memory_watch *watch, uint64_t now)
{
    uint64_t start_ns = sl_os_thread_cpu_ns();
    const pid_t *processes = descendants_of(watch->root);
    struct sizes sum = {0};
    double largest = 0;
    size_t count = 0;
    uint64_t id_sum = 0;
    for (; processes[count]; count++) {
        struct sizes sizes = sizes_in(processes[count], "status", "VmRSS:", "RssAnon:");
        sum = (struct sizes){sum.all + sizes.all, sum.anonymous + sizes.anonymous};
        largest = sizes.all > largest ? sizes.all : largest;
        id_sum += (uint64_t)processes[count];
    }
    uint64_t work_ns = sl_os_thread_cpu_ns() - start_ns;
    if (sum.all - largest < LAUNCHERS_BYTES) {
        watch->bytes = largest;
    } else if (now >= watch->walk.due_ns || count > watch->walk.most_processes) {
        walk_pages(watch, processes);
        watch->walk.id_sum = id_sum;
        watch->walk.most_processes = sl_max(count, watch->walk.most_processes);
    } else if (id_sum == watch->walk.id_sum) {
        watch->bytes = sum.anonymous + watch->walk.correction;
    }
    watch->bytes = watch->bytes > largest ? watch->bytes : largest;
    return work_ns;
}

bool watch_memory(struct memory_watch *watch)
{
    uint64_t now = job_now_ns(the_job);
    if (watch->due_ns == 0)
        watch->due_ns = now + SHORTEST_WAIT_NS;
    watch->wait_ns = watch->due_ns - now;
    if (now < watch->due_ns)
        return false;
    uint64_t work_ns = measure_tree(watch, now);
    watch->peak_bytes = watch->bytes > watch->peak_bytes ? watch->bytes : watch->peak_bytes;
    watch->wait_ns = sl_max(WAIT_OVER_WORK * work_ns, SHORTEST_WAIT_NS);
    watch->due_ns = job_now_ns(the_job) + watch->wait_ns;
    return true;
}

void report_peak(const struct memory_watch *watch, const struct rusage *usage)
{
    double largest = 1024 * (double)usage->ru_maxrss;
    report_metric(METRIC_PEAK_RSS, watch->peak_bytes > largest ? watch->peak_bytes : largest);
}
