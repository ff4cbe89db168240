/*
 * The rows of the malloc contract. Each runs in a process of its own, on the real shared library.
 * The row `two-words` is the exported function `void row_two_words(void)`.
 */
#ifndef TESTS_MALLOC_ROWS_H
#define TESTS_MALLOC_ROWS_H

#include "malloc/mallinfo2.h"
#include "tests/support/fake_os.h"
#include "tests/support/require.h"

#include <spanlab/bits.h>
#include <spanlab/spanlab.h>

#include <dlfcn.h>
#include <errno.h>
#include <sys/resource.h>
#include <sys/wait.h>

/* An older glibc has none, and then only the preloaded library does. */
#pragma weak mallinfo2

/* A declared function that this program is not linked with. */
#define LOOK_UP(library, function) ((__typeof__(function) *)dlsym(library, #function))

struct mappings {
    size_t count;
    size_t readable_bytes;
    size_t huge_advised_rss_bytes;
};

/* The argument after the row's name, or "". */
extern const char *row_argument;
/* For a row's threads to meet at, and to tell them to end. */
extern pthread_barrier_t barrier;
extern _Atomic bool stopping;

size_t rss_bytes(void);
struct mappings read_mappings(void);
/* That the process may use. */
size_t cpu_count(void);
struct sl_stats heap_stats(void);
/* Runs this row again, with the argument "again". */
_Noreturn void restart(void);

/* Forks a child that exits after the routine, which must not fail there. */
void run_in_child(void *(*routine)(void *), void *argument);
void require_success(pid_t child);
/* As run_in_threads(), on stacks of this size. */
void run_on_stacks(size_t count, size_t stack_bytes, void *(*routine)(void *));

/* An array that is no part of the heap. */
void **new_table(size_t count);
/* A block that is written all through, and a table of such blocks. */
void *written(size_t bytes);
void fill_table(void **table, size_t count, size_t bytes);
/* Frees all but every `kept`th block, or all if that is 0. */
void free_table(void **table, size_t count, size_t kept);
/* Allocates, checks and frees blocks of many sizes. */
void exercise(uint64_t *random, int blocks);

#endif
