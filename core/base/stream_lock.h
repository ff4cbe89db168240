/*
 * glibc's fork() takes the lock of its list of streams after all handlers have run, and a thread
 * can hold that lock while it waits, by way of a stream, for malloc. So a handler that shuts other
 * threads out of malloc takes that lock first. glibc exports these without declaring them.
 */
#ifndef CORE_BASE_STREAM_LOCK_H
#define CORE_BASE_STREAM_LOCK_H

// NOLINTBEGIN(bugprone-reserved-identifier)
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void); /* in the child */
// NOLINTEND(bugprone-reserved-identifier)

#endif
