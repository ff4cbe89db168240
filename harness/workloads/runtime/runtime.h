/*
 * What the workloads' threads call on a real machine, and how the worker sets that up. The
 * simulator has stand-ins for threads.c, and takes the rest.
 */
#ifndef HARNESS_WORKLOADS_RUNTIME_RUNTIME_H
#define HARNESS_WORKLOADS_RUNTIME_RUNTIME_H

#include "core/base/compiler.h"
#include "harness/common/basics.h"
#include "harness/results/metrics.h"
#include "harness/workloads/collected.h"
#include "harness/workloads/workload.h"

/* Where worker_fail() leaves the cause: FAILURE_BYTES. It is set before any thread starts. */
extern char *failure_text;

/* The start of worker_ready(). */
static inline void note_ready(struct worker *worker)
{
    if (worker->is_ready)
        worker_fail("a thread of the workload called worker_ready() twice");
    worker->is_ready = true;
}

struct worker_thread {
    struct worker *worker;
    void (*loop)(struct worker *);
    /* These are set by start_thread(). */
    pthread_t thread;
    void *(*routine)(void *);
    int32_t cpu;
};

/* `routine` gets the struct. A negative CPU means those of the caller. */
void start_thread(struct worker_thread *thread, void *(*routine)(void *), int32_t cpu);

/* The functions that `find` gives for their names. The others are NULL. */
struct calls calls_from(void *(*find)(const char *name));
/* Each that is NULL becomes one that fails the run, and names what the allocator lacks. */
struct calls calls_completed(struct calls calls);

enum { LATENCY_BUCKETS = 64 * 32 };

/* What the sampled pass collects. Its thread writes it; the main thread reads it after the join. */
struct call_samples {
    uint64_t latencies[LATENCY_BUCKETS];
    uint64_t longest_ns;
    uint64_t local_pages;
    uint64_t pages_by_node[COUNTED_NODES];
    uint64_t random;
    uint32_t until_page_sample;
};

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
