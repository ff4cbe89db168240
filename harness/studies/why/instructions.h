/* Two questions about machine code, on x86-64 and arm64. */
#ifndef HARNESS_STUDIES_WHY_INSTRUCTIONS_H
#define HARNESS_STUDIES_WHY_INSTRUCTIONS_H

#include "harness/common/symbols.h"

/*
 * The address of the atomic read-modify-write that is here or just before, or 0. A timer's
 * interrupt comes after the instruction that took the time.
 */
uint64_t atomic_near(const struct binary *binary, uint64_t address);
/* The function that is called by name from the instruction that ends here, or NULL. */
const char *callee_before(const struct binary *binary, uint64_t address);

#endif
