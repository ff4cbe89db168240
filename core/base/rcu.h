/* The parts of RCU that only the core calls. <spanlab/sync.h> has the rest. */
#ifndef CORE_BASE_RCU_H
#define CORE_BASE_RCU_H

#include <stdbool.h>

/* Registers the thread with liburcu once it reads often. This may call malloc: hold nothing. */
void sl_rcu_settle(void);
/* The thread is exiting, so it must not register any more. */
void sl_rcu_thread_exiting(void);

/* Before a fork, while the heaps are still open, because a registration may allocate. */
void sl_rcu_hold_registration(void);
/* Once they are closed, so that no read section or grace period is in progress. */
void sl_rcu_before_fork(void);
void sl_rcu_after_fork(bool child);

#endif
