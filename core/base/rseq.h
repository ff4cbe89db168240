/*
 * Linux's restartable sequences, on the area that glibc has registered for each thread. The kernel
 * starts a critical section again if its thread is preempted, moved or signalled inside it.
 */
#ifndef CORE_BASE_RSEQ_H
#define CORE_BASE_RSEQ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Places in the area, which are the kernel's ABI. */
enum { SL_RSEQ_CPU = 4, SL_RSEQ_SECTION = 8 };
/* A thread whose area is not registered has one of so many negative CPUs. */
enum { SL_RSEQ_NO_CPUS = 2 };

/* NULL, or why the rest cannot be used. */
const char *sl_rseq_obstacle(void);
/* Of the area from the thread pointer. Relaxed: sl_rseq_prepare() always writes the same. */
extern _Atomic ptrdiff_t sl_rseq_offset __attribute__((visibility("hidden")));
/* Before any of the rest. It takes long once the process has a second thread. */
void sl_rseq_prepare(void);
/* Above the number of any CPU that the machine may ever have. */
uint32_t sl_rseq_cpu_limit(void);

/* The caller's CPU, which may change at any time. */
int32_t sl_rseq_cpu_hint(void);
/* The same, and no section that another thread began on that CPU before this call can still commit.
 */
int32_t sl_rseq_cpu(void);
/* Makes the same true of any CPU. False if the kernel refuses. */
bool sl_rseq_fence(int32_t cpu);

#endif
