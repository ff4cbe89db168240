/* Hints to the compiler. */
#ifndef SPANLAB_HINTS_H
#define SPANLAB_HINTS_H

#include <spanlab/export.h>
#include <spanlab/sanitizers.h>

#define SL_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define SL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define SL_INLINE static inline __attribute__((always_inline))
#define SL_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))
#define SL_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
/* An invariant that the compiler and its analyser cannot derive. UBSan checks it. */
#define SL_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())

/* ThreadSanitizer has no hook for a prefetch, so virtual cores are told of it. */
SL_API void sl_virtual_prefetch(const void *address, int for_writing);
#if SL_VIRTUAL
#define SL_PREFETCH sl_virtual_prefetch
#else
#define SL_PREFETCH __builtin_prefetch
#endif

#endif
