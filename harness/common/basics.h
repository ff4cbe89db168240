/* The clock and the random numbers of the harness. Neither allocates. */
#ifndef HARNESS_COMMON_BASICS_H
#define HARNESS_COMMON_BASICS_H

#include <spanlab/random.h>

#include <stdint.h>
#include <time.h>

/* What dlsym() returns, as a function of the given type. ISO C has no cast for that. */
#define AS_FUNCTION(type, symbol) (*(__typeof__(type) *)&(void *){symbol})

static inline uint64_t now_ns(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline void sleep_until_ns(uint64_t deadline)
{
    struct timespec until = {(time_t)(deadline / 1000000000), (long)(deadline % 1000000000)};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) != 0)
        continue;
}

/* Fibonacci hashing: a key's first place in a table of 2^bits. */
static inline size_t hash_place(uint64_t key, uint32_t bits)
{
    return key * 0x9e3779b97f4a7c15 >> (64 - bits);
}

/* FNV-1a, to tell files and outputs apart. Start with HASH_START. */
#define HASH_START UINT64_C(0xcbf29ce484222325)

static inline uint64_t hash_bytes(uint64_t hash, const void *data, size_t bytes)
{
    for (size_t index = 0; index < bytes; index++)
        hash = (hash ^ ((const uint8_t *)data)[index]) * 0x100000001b3;
    return hash;
}

#endif
