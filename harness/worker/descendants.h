/* A tree of processes and its memory, as /proc tells of them. */
#ifndef HARNESS_WORKER_DESCENDANTS_H
#define HARNESS_WORKER_DESCENDANTS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/types.h>

/* The processes below this one, parents first. The list ends in 0, and lasts until the next call.
 */
const pid_t *descendants_of(pid_t root);
const pid_t *children_of(pid_t parent);

/* The memory of the processes below `root`, looked at seldom enough to take a 100th of a CPU. */
struct memory_watch {
    pid_t root;
    uint64_t wait_ns, due_ns;
    double bytes, peak_bytes;
    /* Of the walks over the page tables. */
    struct {
        uint64_t due_ns;
        size_t most_processes;
        uint64_t id_sum;   /* of the processes in the last */
        double correction; /* what it found, less their anonymous bytes */
    } walk;
};

/* Looks if that is due, and says so. It sets the time to wait until the next call. */
bool watch_memory(struct memory_watch *watch);
/* The kernel knows the exact peak of the largest process, which a look may have missed. */
void report_peak(const struct memory_watch *watch, const struct rusage *usage);

#endif
