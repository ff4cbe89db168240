/* Hints to the compiler. */
#ifndef SPANLAB_HINTS_H
#define SPANLAB_HINTS_H

#define SL_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define SL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define SL_INLINE static inline __attribute__((always_inline))
#define SL_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))
#define SL_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#endif
