/* Hints to the compiler, and to AddressSanitizer. */
#ifndef CORE_BASE_COMPILER_H
#define CORE_BASE_COMPILER_H

#include <spanlab/hints.h>
#include <spanlab/sanitizers.h>

#define SL_NOINLINE __attribute__((noinline))
/* Initial-exec: any other model may call malloc on first use. */
#define SL_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

#if SL_ASAN
#include <sanitizer/asan_interface.h>
#define SL_POISON(address, bytes) __asan_poison_memory_region(address, bytes)
#define SL_UNPOISON(address, bytes) __asan_unpoison_memory_region(address, bytes)
#else
#define SL_POISON(address, bytes) ((void)0)
#define SL_UNPOISON(address, bytes) ((void)0)
#endif

/*
 * For an atomic word that may be in use while the kernel drops its page, and so read as zero. The
 * C11 model otherwise counts a drop as a plain write.
 */
#if SL_VIRTUAL
void sl_virtual_allow_drop(const void *word);
#define SL_MAY_BE_DROPPED sl_virtual_allow_drop
#else
#define SL_MAY_BE_DROPPED(word) ((void)(word))
#endif

#endif
