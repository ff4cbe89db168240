/* Questions about machine code, on x86-64 and arm64. One thread at a time. */
#ifndef HARNESS_COMMON_DECODER_H
#define HARNESS_COMMON_DECODER_H

#include "harness/common/symbols.h"

struct instruction {
    const char *name, *operands; /* until the next call of any of these */
    uint32_t bytes;
    bool is_atomic; /* a read-modify-write */
    bool is_call, is_jump;
    uint32_t target; /* of rdpid: the number of its register */
};

/* What cannot be decoded is skipped by the least length. */
struct instruction instruction_at(const struct binary *binary, uint64_t address);
/*
 * The address of the atomic read-modify-write that is here or just before, or 0. A timer's
 * interrupt comes after the instruction that took the time.
 */
uint64_t atomic_near(const struct binary *binary, uint64_t address);
/* The function that is called by name from the instruction that ends here, or NULL. */
const char *callee_before(const struct binary *binary, uint64_t address);

#endif
