/* What `explore` knows of memory: how to undo a schedule, what is shared, and what is reclaimed. */
#ifndef HARNESS_VIRTUAL_EXPLORE_MEMORY_H
#define HARNESS_VIRTUAL_EXPLORE_MEMORY_H

#include "harness/virtual/machine/machine.h"

/* Before a set-up, and after it: from then on, memory_restore() brings back this state. */
void memory_forget(void);
void memory_keep(void);
void memory_restore(void);

/* Before each access. It fails the run on a use after reclamation. */
void memory_access(const void *address, size_t bytes, bool writing);
/*
 * Notes an atomic access, and says whether in any schedule so far two threads have met at this
 * address, one of them writing.
 */
bool memory_is_shared(const void *address, uint32_t thread, bool writing);

#endif
