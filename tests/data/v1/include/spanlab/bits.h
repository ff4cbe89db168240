/* Bitmaps, a word at a time. */
#ifndef SPANLAB_BITS_H
#define SPANLAB_BITS_H

#include <stdint.h>

/* The index of the lowest set bit, or 64. */
static inline uint32_t sl_lowest_bit(uint64_t word)
{
    return word ? (uint32_t)__builtin_ctzll(word) : 64;
}

/* The number of clear bits above the highest set bit, or 64. */
static inline uint32_t sl_leading_zeros(uint64_t word)
{
    return word ? (uint32_t)__builtin_clzll(word) : 64;
}

static inline uint32_t sl_bit_count(uint64_t word)
{
    return (uint32_t)__builtin_popcountll(word);
}

/* `count` set bits from `first` up; first + count is at most 64. */
static inline uint64_t sl_bit_range(uint32_t first, uint32_t count)
{
    return count ? UINT64_MAX >> (64 - count) << first : 0;
}

/* Bit i of the result says whether `count` set bits (1 to 64) begin at bit i of the word. */
static inline uint64_t sl_run_starts(uint64_t word, uint32_t count)
{
    /* If runs of `known` begin at i and at i + step, a run of known + step begins at i. */
    for (uint32_t known = 1; known < count && word;) {
        uint32_t step = count - known < known ? count - known : known;
        word &= word >> step;
        known += step;
    }
    return word;
}

/* The lowest run of set bits in a word that is not zero, as a mask. */
static inline uint64_t sl_lowest_run(uint64_t word)
{
    return word & ~(word + (word & -word));
}

static inline uint64_t sl_min(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t sl_max(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* `multiple` is a power of two. */
static inline uint64_t sl_round_up(uint64_t value, uint64_t multiple)
{
    return (value + multiple - 1) & ~(multiple - 1);
}

/* The least n with 2^n >= value. */
static inline uint32_t sl_log2_up(uint64_t value)
{
    return value <= 1 ? 0 : 64 - sl_leading_zeros(value - 1);
}

#endif
