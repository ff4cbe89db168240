/*
 * Include this before any Concurrency Kit header.
 *
 * The hooks of ThreadSanitizer and of virtual cores see no inline assembly, so in those builds this
 * header selects CK's compiler-builtin port.
 *
 * - On virtual cores, CK's loads, stores and read-modify-writes are relaxed, as CK says that they
 *   are. Each of its fences is the weakest C11 fence that gives what it promises.
 * - ThreadSanitizer follows no fence. There the loads and stores are acquires and releases, which
 * is what they are on x86-64. Nothing is suppressed.
 */
#ifndef SPANLAB_CK_H
#define SPANLAB_CK_H

#include <spanlab/sync.h>

/* CK selects that port for clang's analyser too. */
#if SL_TSAN || defined(__clang_analyzer__)
#define CK_USE_CC_BUILTINS 1

#if SL_VIRTUAL
#define SL_CK_ORDER(order) __ATOMIC_RELAXED
// NOLINTBEGIN(bugprone-reserved-identifier): the port is written with these builtins
#define __sync_val_compare_and_swap(target, compare, set)                                          \
    __extension__({                                                                                \
        __typeof__(*(target)) sl_ck_seen = (compare);                                              \
        __atomic_compare_exchange_n(target, &sl_ck_seen, set, false, __ATOMIC_RELAXED,             \
                                    __ATOMIC_RELAXED);                                             \
        sl_ck_seen;                                                                                \
    })
#define __sync_bool_compare_and_swap(target, compare, set)                                         \
    (__sync_val_compare_and_swap(target, compare, set) == (compare))
/* clang has these three for integers alone, and the port also uses them on pointers. */
#define SL_CK_BITS(target)                                                                         \
    _Generic((target), void ** : (uintptr_t *)(void *)(target), default : (target))
#define __sync_fetch_and_add(target, value)                                                        \
    __atomic_fetch_add(target, (uint64_t)(value), __ATOMIC_RELAXED)
#define __sync_fetch_and_sub(target, value)                                                        \
    __atomic_fetch_sub(target, (uint64_t)(value), __ATOMIC_RELAXED)
#define __sync_fetch_and_and(target, value)                                                        \
    ((__typeof__(*(target)))__atomic_fetch_and(SL_CK_BITS(target), (uint64_t)(value),              \
                                               __ATOMIC_RELAXED))
#define __sync_fetch_and_or(target, value)                                                         \
    ((__typeof__(*(target)))__atomic_fetch_or(SL_CK_BITS(target), (uint64_t)(value),               \
                                              __ATOMIC_RELAXED))
#define __sync_fetch_and_xor(target, value)                                                        \
    ((__typeof__(*(target)))__atomic_fetch_xor(SL_CK_BITS(target), (uint64_t)(value),              \
                                               __ATOMIC_RELAXED))
// NOLINTEND(bugprone-reserved-identifier)
#else
#define SL_CK_ORDER(order) __ATOMIC_##order
#endif

/* The port must be read before ck_pr.h builds on it, and insists on ck_pr.h's guard. */
#define CK_PR_H
#include <gcc/ck_pr.h>
#undef CK_PR_H

#undef __sync_val_compare_and_swap
#undef __sync_bool_compare_and_swap
#undef __sync_fetch_and_add
#undef __sync_fetch_and_sub
#undef __sync_fetch_and_and
#undef __sync_fetch_and_or
#undef __sync_fetch_and_xor

#define ck_pr_stall sl_pause

#define SL_CK_LOAD(type, source) __atomic_load_n((type const *)(source), SL_CK_ORDER(ACQUIRE))
#define SL_CK_STORE(type, target, value)                                                           \
    __atomic_store_n((type *)(target), (type)(value), SL_CK_ORDER(RELEASE))

#define ck_pr_md_load_ptr(source) SL_CK_LOAD(void *, source)
#define ck_pr_md_load_char(source) SL_CK_LOAD(char, source)
#define ck_pr_md_load_int(source) SL_CK_LOAD(int, source)
#define ck_pr_md_load_uint(source) SL_CK_LOAD(unsigned int, source)
#define ck_pr_md_load_8(source) SL_CK_LOAD(uint8_t, source)
#define ck_pr_md_load_16(source) SL_CK_LOAD(uint16_t, source)
#define ck_pr_md_load_32(source) SL_CK_LOAD(uint32_t, source)
#define ck_pr_md_load_64(source) SL_CK_LOAD(uint64_t, source)
#define ck_pr_md_store_ptr(target, value) SL_CK_STORE(void *, target, value)
#define ck_pr_md_store_char(target, value) SL_CK_STORE(char, target, value)
#define ck_pr_md_store_int(target, value) SL_CK_STORE(int, target, value)
#define ck_pr_md_store_uint(target, value) SL_CK_STORE(unsigned int, target, value)
#define ck_pr_md_store_8(target, value) SL_CK_STORE(uint8_t, target, value)
#define ck_pr_md_store_16(target, value) SL_CK_STORE(uint16_t, target, value)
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
    bool swapped = __tsan_atomic128_compare_exchange_strong(
        target, &expected, desired, SL_CK_ORDER(ACQ_REL), SL_CK_ORDER(ACQUIRE));
    __builtin_memcpy(found, &expected, sizeof expected);
    return swapped;
}
#endif

#include <ck_pr.h>

/* On x86-64, ck_pr.h leaves most of these out. Its strict ones are all full fences. */
#if SL_VIRTUAL
#define ck_pr_fence_load() sl_fence(acquire)
#define ck_pr_fence_load_depends() sl_fence(acquire)
#define ck_pr_fence_load_store() sl_fence(acquire)
#define ck_pr_fence_load_atomic() sl_fence(acquire)
#define ck_pr_fence_acquire() sl_fence(acquire)
#define ck_pr_fence_lock() sl_fence(acquire)
#define ck_pr_fence_store() sl_fence(release)
#define ck_pr_fence_release() sl_fence(release)
#define ck_pr_fence_unlock() sl_fence(release)
#define ck_pr_fence_acqrel() sl_fence(acq_rel)
#define ck_pr_fence_atomic_store() sl_fence(acq_rel)
#define ck_pr_fence_atomic() sl_fence(seq_cst)
#define ck_pr_fence_atomic_load() sl_fence(seq_cst)
#define ck_pr_fence_store_atomic() sl_fence(seq_cst)
#define ck_pr_fence_store_load() sl_fence(seq_cst)
#define ck_pr_fence_memory() sl_fence(seq_cst)
#endif

#endif
