/*
 * What the workloads' threads call on a real machine, and how the worker sets that up. The
 * simulator has stand-ins for threads.c, and takes the rest.
 */
#ifndef HARNESS_WORKLOADS_RUNTIME_RUNTIME_H
#define HARNESS_WORKLOADS_RUNTIME_RUNTIME_H

#include "harness/workloads/collected.h"

/* Where worker_fail() leaves the cause: FAILURE_BYTES. It is set before any thread starts. */
extern char *failure_text;

struct worker_thread {
    struct worker *worker;
    void (*loop)(struct worker *);
    pthread_t thread;
};

/* `routine` gets the struct. A negative CPU means those of the caller. */
void start_thread(struct worker_thread *thread, void *(*routine)(void *), int32_t cpu);

/* A latency's place in `struct call_samples`, and the least latency of a place. */
uint32_t latency_bucket(uint64_t ns);
uint64_t least_of_bucket(uint32_t bucket);

/* The process's one collector. The main thread sets it up before the others start. */
extern struct collector {
    struct sl_gc *gc;
    void *boehm; /* from dlopen(), if there is no `gc` */
    pthread_barrier_t finish;
    /* What a collection marks while no thread runs. One thread writes it, before it is joined. */
    uint64_t live_bytes;
} the_collector;

/* A function of Boehm's, whose type is given. */
#define BOEHM(name, type) AS_FUNCTION(type, boehm_function(name))
void *boehm_function(const char *name);

#endif
