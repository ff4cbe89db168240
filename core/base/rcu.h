/* The parts of RCU that only the core calls. <spanlab/sync.h> has the rest. */
#ifndef CORE_BASE_RCU_H
#define CORE_BASE_RCU_H

#include <spanlab/central.h>

/* Makes the thread-specific key, early, while glibc still has one that needs no malloc. */
void sl_rcu_init(void);
/* Gives the thread a reader's record once it reads often. This may call malloc: hold nothing. */
SL_API void sl_rcu_settle(void);
/* The thread is exiting, so it must not take a record any more. */
void sl_rcu_thread_exiting(void);
/* For the child of a fork, outside any read section. */
void sl_rcu_forget_other_threads(void);

/* Gives a central the maintenance that it asked this thread for. Hold no lock. */
static inline void sl_tend_central(const struct sl_central_ops *ops, struct sl_thread *thread)
{
    void *central = thread->untended;
    if (central) {
        thread->untended = NULL;
        if (ops->maintain)
            ops->maintain(central, thread);
    }
}

#endif
