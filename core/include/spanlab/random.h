/* The random numbers of workloads. Each takes the state, which is a seed at first. */
#ifndef SPANLAB_RANDOM_H
#define SPANLAB_RANDOM_H

#include <stdint.h>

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

#endif
