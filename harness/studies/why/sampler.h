/* The kernel's samples of the programs that this process starts, through perf_event_open(2). */
#ifndef HARNESS_STUDIES_WHY_SAMPLER_H
#define HARNESS_STUDIES_WHY_SAMPLER_H

#include <hwloc.h>
#include <linux/perf_event.h>
#include <stdbool.h>
#include <stdint.h>

/* The registers that a sample has, as bits of the kernel's <asm/perf_regs.h>. */
#if defined(__x86_64__)
#define SAMPLED_REGISTERS UINT64_C(0xff01ff)
enum { REGISTER_COUNT = 17 };
#else
#define SAMPLED_REGISTERS ((UINT64_C(1) << 33) - 1)
enum { REGISTER_COUNT = 33 };
#endif

/* One of the kernel's records. Its pointers last until the next is read. */
struct record {
    const struct perf_event_header *header;
    uint32_t process, thread;
    uint64_t ns; /* by CLOCK_MONOTONIC */
    /* The rest are of a PERF_RECORD_SAMPLE. */
    bool is_of_a_switch; /* and not of the clock */
    uint64_t period_ns;
    uint64_t kernel_depth;
    const uint64_t *kernel_calls; /* from the leaf up, with marks from PERF_CONTEXT_MAX on */
    const uint64_t *registers;    /* NULL if it has no user mode */
    const uint8_t *stack;
    uint64_t stack_bytes;
};

/* Exits with the cause unless this process may sample. Returns whether it may see the kernel too.
 */
bool require_sampling(void);

/* It samples each child from its exec on, and all that the child starts. */
struct sampler *sampler_open(hwloc_const_cpuset_t cpus, uint64_t period_ns);
/* Empties the kernel's buffers, which last for some tens of milliseconds. */
void sampler_drain(struct sampler *sampler);
/* Once the children have ended: each record in the order of time. At the end it frees the sampler.
 */
bool sampler_next(struct sampler *sampler, struct record *record);

#endif
