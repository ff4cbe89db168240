/*
 * The processes that a worker starts, and all that they start in turn. Whatever their groups and
 * sessions, the worker adopts their orphans, and ends them all when `bench` asks for that or dies.
 */
#ifndef HARNESS_WORKER_FAMILY_H
#define HARNESS_WORKER_FAMILY_H

#include "harness/worker/tasks.h"

#include <sys/resource.h>

struct child {
    pid_t id;
    bool has_ended;
    int status;
    struct rusage usage; /* with that of the processes that it has waited for */
    struct child *next;
};

/* From then on the worker must not stop itself, since that would discard the news of an end. */
void family_found(void);
/* The child is filled in until it has ended. */
void family_start(struct child *child, void (*body)(const void *), const void *argument);
/* For a body. Only a program that is measured gets the allocator, with its variables. */
_Noreturn void family_exec(char *const *arguments, bool is_measured);
/* Sleeps for at most so long, until a process ends. False if none is left. */
bool family_tend(uint64_t most_ns);
/* Kills them all, and waits. */
void family_end(void);

#endif
