/* The clock and the random numbers of the harness. Neither allocates. */
#ifndef HARNESS_COMMON_BASICS_H
#define HARNESS_COMMON_BASICS_H

#include <stdint.h>
#include <time.h>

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

/* SplitMix64 (Steele, Lea and Flood, 2014): a few cycles, and any seed will do. */
static inline uint64_t random_next(uint64_t *state)
{
    uint64_t value = *state += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

/* Uniform below `bound`, which is at most 2^32. */
static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return (random_next(state) >> 32) * bound >> 32;
}

static inline uint64_t random_between(uint64_t *state, uint64_t least, uint64_t most)
{
    return least + random_below(state, most - least + 1);
}

/* Each doubling from `least` (1 or more) up to `most` is equally likely. */
static inline uint64_t random_magnitude(uint64_t *state, uint64_t least, uint64_t most)
{
    uint64_t doublings = 1;
    while (least << doublings < most)
        doublings++;
    uint64_t low = least << random_below(state, doublings);
    return random_between(state, low, 2 * low < most ? 2 * low : most);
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
