/*
 * Foreign code is a library that spanlab-cc has built: a plug-in, a workload or a whole malloc. The
 * machine loads it by itself, at a fixed address, and so decides what each of its imports leads to:
 *
 * - a hook, or a function of spanlab's
 * - a stand-in, which gives the virtual core's answer. That of NAME is called foreign_NAME
 * - the C library, for a function that only computes or prints
 * - or else a breakpoint, which refuses the call.
 *
 * The instructions that no hook announces get breakpoints too.
 */
#ifndef HARNESS_VIRTUAL_FOREIGN_FOREIGN_H
#define HARNESS_VIRTUAL_FOREIGN_FOREIGN_H

#include "harness/virtual/machine/machine.h"

#include <spanlab/workload.h>

/* Set before any library is loaded. */
extern struct foreign_settings {
    uint64_t seed;   /* of the kernel's random numbers */
    bool huge_pages; /* thp=always */
} foreign_settings;

/* NAME=VALUE, and then NULL. Without this, foreign code sees no variables. */
void foreign_set_environment(char **variables);

/* The whole malloc. What it lacks is NULL, and all is until malloc_load(). */
extern struct calls foreign_calls;

/* NULL, or why it cannot be loaded. None of its code runs yet. */
const char *malloc_load(const char *path);
/*
 * As at the start of a process: the malloc gets its first data, has no mappings and no threads, and
 * runs its constructors. Returns the main thread, which the current fiber now is.
 */
struct locals *malloc_start(void);

/* Of a plug-in that the configuration has loaded. NULL if it has no such symbol. */
void *plugin_symbol(const char *path, const char *name);

/*
 * A thread, to foreign code, is a thread pointer with its thread-local data. Each fiber has one of
 * its own, and can stand for others in turn. Without foreign code, these four do nothing.
 */

struct birth {
    void *(*start)(void *);
    void *argument;
};

/* The parent's part, which matters if the malloc wraps pthread_create(). */
struct birth thread_create(void);
/* The current fiber becomes a new thread. */
struct locals *thread_begin(struct birth birth);
/* Runs the destructors of the fiber's thread. It must then become another. */
void thread_end(void);
void thread_become(struct locals *thread);
/* The first half of its end. Another library's destructors may still call the malloc after it. */
void thread_run_destructors(void);

/* The current core, for code that asks. The engine may move the thread first. */
uint32_t thread_asks_core(void);
/* Whether the address is in the current thread's rseq area. */
bool thread_keeps_core_at(const void *address);

/* Whether foreign code has unmapped or protected any of these bytes. Only `explore` follows that.
 */
bool mappings_forbid(const void *address, size_t bytes);

/* Defines a stand-in. */
#define STAND_IN(type, name, ...)                                                                  \
    SL_API type foreign_##name(__VA_ARGS__);                                                       \
    type foreign_##name(__VA_ARGS__)
#define SAME_STAND_IN(name, other)                                                                 \
    SL_API extern __typeof__(foreign_##other) foreign_##name                                       \
        __attribute__((alias("foreign_" #other)))

/* As FUTEX_WAIT_BITSET, with an optional deadline. Returns 0, -EAGAIN or -ETIMEDOUT. */
long futex_wait_until(_Atomic uint32_t *word, uint32_t expected, const struct timespec *deadline);
/* A number for the current thread, which is never 0. */
int32_t thread_id(void);

#endif
