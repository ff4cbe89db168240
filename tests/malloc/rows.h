/* The rows of the malloc contract. Each runs in a process of its own, on the real shared library.
 */
#ifndef TESTS_MALLOC_ROWS_H
#define TESTS_MALLOC_ROWS_H

#include "malloc/mallinfo2.h"
#include "tests/support/fake_os.h"
#include "tests/support/require.h"

#include <spanlab/bits.h>
#include <spanlab/stats.h>

#include <errno.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/wait.h>

/* An older glibc has none, and then only the preloaded library does. */
#pragma weak mallinfo2

/* rows_calls.c */
void row_alignment(void);
void row_impossible_sizes(void);
void row_growing_buffer(void);
void row_errno(void);
void row_large_calloc(void);
void row_page_size(void);
/* rows_memory.c */
void row_address_limit(void);
void row_limit_together(void);
void row_many_holes(void);
void row_peak(void);
void row_trim(void);
void row_sleeping_owner(void);
void row_size_shift(void);
void row_sleeping_pool(void);
void row_idle_threads(void);
void row_metadata_share(void);
/* rows_process.c */
void row_fork(void);
void row_late_destructors(void);
void row_early_calls(void);
void row_dlopen(void);
void row_sandbox(void);
void row_priorities(void);
/* rows_large.c */
void row_huge_free(void);
void row_sparse_blocks(void);
void row_sparse_mixtures(void);
void row_idle_ends(void);
void row_huge_pages_always(void);
void row_large_realloc(void);
void row_cache_sets(void);
/* rows_glibc.c */
void row_statistics(void);
void row_options(void);
void row_other_names(void);
/* rows_kernel.c */
void row_empty_addresses(void);
void row_seccomp(void);
void row_cancel(void);
/* rows_waits.c */
void row_atfork(void);
void row_own_rcu(void);
void row_last_thread(void);
/* rows_signals.c */
void row_handlers(void);
void row_every_instruction(void);
/* soak.c */
void row_soak(void);

/* The argument after the row's name, or "". */
extern const char *row_argument;

size_t rss_bytes(void);
size_t mapping_count(void);
/* That the process may use. */
size_t cpu_count(void);
struct sl_stats heap_stats(void);
/* By sl_heap_audit(). */
bool heap_is_sound(void);
/* Runs this row again with the argument "again", after setting a variable if one is given. */
_Noreturn void restart(const char *variable, const char *value);
void require_success(pid_t child);

/* An array that is no part of the heap. */
void **new_table(size_t count);
/* Fills the table with blocks that are written all through. */
void fill_table(void **table, size_t count, size_t bytes);
void shuffle_table(void **table, size_t count);
/* Frees all but every `kept`th block, or all if that is 0. */
void free_table(void **table, size_t count, size_t kept);
/* Allocates, checks and frees blocks of many sizes. */
void exercise(uint64_t *random, int blocks);

#endif
