/* A span's bitmap of pointers, in which an object's bits may begin anywhere in a word. */
#ifndef CORE_GC_POINTERS_H
#define CORE_GC_POINTERS_H

#include "core/gc/state/state.h"

#include <spanlab/bits.h>

/* `count` is 1 to 64, and `bits` has none above that. Only the span's owner writes. */
SL_INLINE void sl_pointers_put(_Atomic uint64_t *bitmap, size_t first, uint32_t count,
                               uint64_t bits)
{
    _Atomic uint64_t *word = bitmap + first / 64;
    uint32_t shift = first % 64;
    SL_ASSUME(count >= 1 && count <= 64);
    uint64_t mask = UINT64_MAX >> (64 - count);
    sl_store(word, (sl_load(word, relaxed) & ~(mask << shift)) | bits << shift, relaxed);
    if (SL_UNLIKELY(shift > 0 && shift + count > 64))
        sl_store(word + 1,
                 (sl_load(word + 1, relaxed) & ~(mask >> (64 - shift))) | bits >> (64 - shift),
                 relaxed);
}

/* Describes `words` words from `first` on: `count` values of the type, and then no pointers. */
static inline void sl_pointers_describe(_Atomic uint64_t *bitmap, size_t first, size_t words,
                                        const struct sl_type *type, size_t count)
{
    size_t type_words = type->bytes / 8;
    size_t done = 0;
    if (type_words <= 32) {
        /* As many values at a time as a word holds. */
        uint64_t pattern = type->pointers[0] & sl_bit_range(0, (uint32_t)type_words);
        size_t period = type_words;
        for (; 2 * period <= 64 && period < count * type_words; period *= 2)
            pattern |= pattern << period;
        for (uint32_t step = 0; (step = (uint32_t)sl_min(period, count * type_words - done));
             done += step)
            sl_pointers_put(bitmap, first + done, step, pattern & sl_bit_range(0, step));
    }
    for (uint32_t step = 0; done < words; done += step) {
        size_t within = done % type_words;
        bool inside = done < count * type_words;
        step = (uint32_t)sl_min(inside ? type_words - within : words - done, 64);
        sl_pointers_put(bitmap, first + done, step,
                        inside ? type->pointers[within / 64] & sl_bit_range(0, step) : 0);
    }
}

#endif
