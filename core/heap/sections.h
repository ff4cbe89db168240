/*
 * The fast paths of core/cache/fast_path.h, on the cache of the CPU that runs them. Each is a
 * restartable sequence, whose last instruction stores the stack's new top and so commits it. What a
 * section stores before that may be stored again, or in vain.
 *
 * They take any cache of the heap, and miss unless it is that of the CPU. sl_cpu_pop() gives NULL,
 * and sl_cpu_push() false, if the slow path must go on. With `is_counted` a pop also works while
 * the scavenger polls, as long as the countdown lasts.
 */
#ifndef CORE_HEAP_SECTIONS_H
#define CORE_HEAP_SECTIONS_H

#include "core/heap/cpu_caches.h"

#if SL_VIRTUAL

/* The virtual machine has them in C, and restarts them as the kernel would. */
void *sl_cpu_pop(struct sl_cache *cache, size_t bytes, bool is_counted);
bool sl_cpu_push(struct sl_cache *cache, void *block);

#elif SL_SANITIZED

/* A sanitizer sees neither assembly nor a CPU's switch of threads, so each call takes the cache. */
SL_INLINE void *sl_cpu_pop(struct sl_cache *cache, size_t bytes, bool is_counted)
{
    (void)cache, (void)bytes, (void)is_counted;
    return NULL;
}

SL_INLINE bool sl_cpu_push(struct sl_cache *cache, void *block)
{
    (void)cache, (void)block;
    return false;
}

#else

/* The kernel's struct rseq_cs, as label 4: a section from 1 to 2, which a restart leaves for 3. */
#define SL_SECTION_DESCRIPTOR                                                                      \
    ".pushsection .data.rel.ro.sections, \"aw\"\n"                                                 \
    ".balign 32\n"                                                                                 \
    "4: .long 0, 0\n"                                                                              \
    ".quad 1f, 2f - 1f, 3f\n"                                                                      \
    ".popsection\n"

#define SL_SECTION_FIELD(name, member) [name] "i"(offsetof(struct sl_cache, member))

_Static_assert(offsetof(struct sl_cache, bins.top) == 0, "the sections rely on that");

#ifdef __x86_64__
#include "core/heap/sections_x86_64.h"
#else
#include "core/heap/sections_arm64.h"
#endif

#endif

#endif
