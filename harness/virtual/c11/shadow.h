/* The accesses of one execution to each word of memory, and the data races among them. */
#ifndef HARNESS_VIRTUAL_C11_SHADOW_H
#define HARNESS_VIRTUAL_C11_SHADOW_H

#include "harness/virtual/machine/machine.h"

/* Forgets all accesses. */
void shadow_begin(void);
/*
 * Fails the run if an access of another thread conflicts with this one and does not happen before
 * it. A plain write also ends the atomic objects in its bytes.
 */
void shadow_access(const void *address, size_t bytes, unsigned int kind);
/*
 * False unless the last execution failed by a race. From now on, one between the same two source
 * lines orders its threads as a release and an acquire would, so what follows from it is no race.
 */
bool shadow_pass_last_race(void);
/* Threads share this memory only to check one another, so accesses to it are no data races. */
void shadow_exempt(const void *address, size_t bytes);
/* For the model: the number of the atomic object that has this byte, or 0. */
uint32_t *shadow_object(const void *address);

#endif
