/*
 * Restartable sequences on virtual cores. A section is restarted if another thread of its core has
 * stored in one or asked for its CPU meanwhile, if its own thread has moved, or by a fence. Any
 * other preemption would change nothing that it can see. In a search, each check may let other
 * threads run, or move this one.
 */
#ifndef HARNESS_VIRTUAL_MACHINE_SECTIONS_H
#define HARNESS_VIRTUAL_MACHINE_SECTIONS_H

#include <stdbool.h>
#include <stdint.h>

struct section {
    uint32_t cpu;
    uint64_t epoch;
};

struct section section_begin(void);
/* False if it must begin again. */
bool section_goes_on(struct section section);
/* Ends one that commits nothing. */
void section_leave(void);
/* As section_goes_on(), and if it is true, the value is stored. The first also ends the section. */
bool section_commit(struct section section, void ***place, void **value);
bool section_store(struct section *section, void **place, void *value);

#endif
