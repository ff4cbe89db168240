/* SL_TSAN and SL_ASAN are 1 in a build with that sanitizer, under gcc and clang alike. */
#ifndef SPANLAB_SANITIZERS_H
#define SPANLAB_SANITIZERS_H

#ifdef __has_feature
#define SL_HAS_FEATURE(feature) __has_feature(feature)
#else
#define SL_HAS_FEATURE(feature) 0
#endif

#if defined(__SANITIZE_THREAD__) || SL_HAS_FEATURE(thread_sanitizer)
#define SL_TSAN 1
#else
#define SL_TSAN 0
#endif

#if defined(__SANITIZE_ADDRESS__) || SL_HAS_FEATURE(address_sanitizer)
#define SL_ASAN 1
#else
#define SL_ASAN 0
#endif

/* A build for virtual cores has ThreadSanitizer's hooks, and spanlab's scheduler behind them. */
#ifndef SL_VIRTUAL
#define SL_VIRTUAL 0
#endif

#define SL_SANITIZED (SL_TSAN + SL_ASAN > 0)

#endif
