/* The core's own threads, and its values for each thread. */
#ifndef CORE_BASE_THREADS_H
#define CORE_BASE_THREADS_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

/* The thread gets none of the program's signals. Returns 0 or an error number. */
int sl_os_thread_start(pthread_t *thread, void *(*routine)(void *), void *argument);
void sl_os_thread_join(pthread_t thread);

/*
 * Threads that would keep the process alive after the program's last. They run only while a thread
 * lives that has said it uses them. No two of the calls in here run at once.
 */
struct sl_helpers {
    void (*start)(void *context), (*stop)(void *context);
    void *context;
    struct sl_helpers *next; /* threads.c's */
};

/* False if no thread-specific key is left. It is quick from a thread's second call on. */
bool sl_helpers_use(void);
/* For helpers that are running, by a thread that uses them. */
/* A helper that runs the program's code calls this first, so that it never counts as a user. */
void sl_helpers_disown(void);
void sl_helpers_add(struct sl_helpers *helpers);
/* Whether they were added or not. */
void sl_helpers_remove(struct sl_helpers *helpers);

/* No handler runs in this thread between the two. Both do nothing unless `wanted`. */
void sl_os_block_signals(bool wanted, sigset_t *before);
void sl_os_restore_signals(bool wanted, const sigset_t *before);

/* From now on sl_wait_turn() sleeps where it would yield, since a seccomp list may forbid that. */
void sl_wait_without_yielding(void);

/* As sl_is_alone(), but it asks the kernel where the C library does not tell. */
bool sl_os_has_one_thread(void);

/* `at_exit` gets the value of a thread that exits with one. */
bool sl_thread_key_create(pthread_key_t *key, void (*at_exit)(void *));
void sl_thread_key_delete(pthread_key_t key);
void *sl_thread_key_get(pthread_key_t key);
bool sl_thread_key_set(pthread_key_t key, void *value);

#endif
