/* What goes on in this machine at the moment. */
#ifndef HARNESS_MACHINE_ACTIVITY_H
#define HARNESS_MACHINE_ACTIVITY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Whether some thread of a process group is running, or waits only for a CPU. */
bool group_is_runnable(pid_t group);
/* The nanoseconds in which a cache line moves between two CPUs, or 0 if one of them is busy. */
double probe_transfer(int32_t first_cpu, int32_t second_cpu);
/* The nanoseconds that a fixed piece of work takes on that CPU, or on any if it is negative. */
double probe_pace(int32_t cpu);
/*
 * Touches that much memory and frees it. A host takes a guest's free pages away, and the process
 * that happens to get those waits many times as long for its page faults as one that does not.
 */
void warm_free_memory(size_t bytes);

#endif
