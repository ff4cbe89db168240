/*
 * Include this before any Concurrency Kit header.
 *
 * ThreadSanitizer sees neither CK's inline assembly nor its fences. In a TSan build this header
 * selects CK's compiler-builtin port, whose read-modify-writes TSan does see, and turns its loads
 * and stores into acquires and releases, which is what they are on x86-64. Nothing is suppressed.
 */
#ifndef SPANLAB_CK_H
#define SPANLAB_CK_H

#include <spanlab/sync.h>

/* CK selects that port for clang's analyser too. */
#if SL_TSAN || defined(__clang_analyzer__)
#define CK_USE_CC_BUILTINS 1

/* The port must be read before ck_pr.h builds on it, and insists on ck_pr.h's guard. */
#define CK_PR_H
#include <gcc/ck_pr.h>
#undef CK_PR_H

#define ck_pr_stall sl_pause

#define SL_CK_LOAD(type, source) __atomic_load_n((type const *)(source), __ATOMIC_ACQUIRE)
#define SL_CK_STORE(type, target, value)                                                           \
    __atomic_store_n((type *)(target), (type)(value), __ATOMIC_RELEASE)

#define ck_pr_md_load_ptr(source) SL_CK_LOAD(void *, source)
#define ck_pr_md_load_uint(source) SL_CK_LOAD(unsigned int, source)
#define ck_pr_md_load_32(source) SL_CK_LOAD(uint32_t, source)
#define ck_pr_md_load_64(source) SL_CK_LOAD(uint64_t, source)
#define ck_pr_md_store_ptr(target, value) SL_CK_STORE(void *, target, value)
#define ck_pr_md_store_uint(target, value) SL_CK_STORE(unsigned int, target, value)
#define ck_pr_md_store_32(target, value) SL_CK_STORE(uint32_t, target, value)
#define ck_pr_md_store_64(target, value) SL_CK_STORE(uint64_t, target, value)

/*
 * That port has no double-width CAS, and clang would leave a builtin of this width to libatomic,
 * unseen. TSan's own is atomic only against itself: write such a pair in no other way.
 */
__extension__ typedef unsigned __int128 sl_ck_pair;
// NOLINTNEXTLINE(bugprone-reserved-identifier): both runtimes export it
bool __tsan_atomic128_compare_exchange_strong(volatile void *target, void *expected,
                                              sl_ck_pair desired, int success, int failure);

static inline bool ck_pr_cas_ptr_2_value(void *target, void *compare, void *set, void *found)
{
    sl_ck_pair expected;
    sl_ck_pair desired;
    __builtin_memcpy(&expected, compare, sizeof expected);
    __builtin_memcpy(&desired, set, sizeof desired);
    bool swapped = __tsan_atomic128_compare_exchange_strong(target, &expected, desired,
                                                            __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
    __builtin_memcpy(found, &expected, sizeof expected);
    return swapped;
}
#endif

#include <ck_pr.h>

#endif
