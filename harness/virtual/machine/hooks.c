/* The functions that -fsanitize=thread calls. With one real thread, plain code is atomic. */
#include "harness/virtual/machine/machine.h"

#include <string.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"
// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses): the compiler's names

SL_INLINE void hook(const void *address, size_t bytes, unsigned int kind, const void *call)
{
    if (SL_LIKELY(machine.fiber)) {
        machine.fiber->last_call = call;
        machine.engine->access(address, bytes, kind);
    }
}

#define HOOK(address, bytes, kind) hook(address, bytes, kind, __builtin_return_address(0))

SL_API void __tsan_init(void)
{
}

SL_API void __tsan_func_entry(const void *caller)
{
    if (SL_LIKELY(machine.fiber)) {
        machine.fiber->callers[machine.fiber->depth++ % CALLERS] = caller;
        machine.fiber->calls++;
    }
}

/* From -fsanitize-coverage=trace-pc, at the start of each basic block. */
SL_API void __sanitizer_cov_trace_pc(void)
{
    if (machine.fiber && machine.engine->enter_block)
        machine.engine->enter_block(__builtin_return_address(0));
}

void sl_virtual_prefetch(const void *address, int for_writing)
{
    if (machine.fiber && machine.engine->prefetch)
        machine.engine->prefetch(address, for_writing ? WRITE : READ);
}

SL_API void __tsan_func_exit(void)
{
    if (SL_LIKELY(machine.fiber))
        machine.fiber->returned_to = machine.fiber->callers[--machine.fiber->depth % CALLERS];
}

#define PLAIN(name, bytes, kind)                                                                   \
    SL_API void __tsan_##name##bytes(const void *address)                                          \
    {                                                                                              \
        HOOK(address, bytes, kind);                                                                \
    }
#define PLAIN_SIZE(bytes)                                                                          \
    PLAIN(read, bytes, READ)                                                                       \
    PLAIN(write, bytes, WRITE)                                                                     \
    PLAIN(unaligned_read, bytes, READ)                                                             \
    PLAIN(unaligned_write, bytes, WRITE)

PLAIN_SIZE(1)
PLAIN_SIZE(2)
PLAIN_SIZE(4)
PLAIN_SIZE(8)
PLAIN_SIZE(16)

SL_API void __tsan_read_range(const void *address, size_t bytes)
{
    HOOK(address, bytes, READ | BULK);
}

SL_API void __tsan_write_range(const void *address, size_t bytes)
{
    HOOK(address, bytes, WRITE | BULK);
}

/* The linker sends the guest's calls here. Newer clangs call the aliases. */
SL_API void *__wrap_memset(void *target, int value, size_t bytes)
{
    HOOK(target, bytes, WRITE | BULK);
    return memset(target, value, bytes);
}

SL_API void *__wrap_memmove(void *target, const void *source, size_t bytes)
{
    HOOK(source, bytes, READ | BULK);
    HOOK(target, bytes, WRITE | BULK);
    return memmove(target, source, bytes);
}

SL_API void *__wrap_memcpy(void *, const void *, size_t) __attribute__((alias("__wrap_memmove")));
SL_API void *__tsan_memcpy(void *, const void *, size_t) __attribute__((alias("__wrap_memmove")));
SL_API void *__tsan_memmove(void *, const void *, size_t) __attribute__((alias("__wrap_memmove")));
SL_API void *__tsan_memset(void *, int, size_t) __attribute__((alias("__wrap_memset")));

/* With a memory model, in place of hook(). The other threads may run before it returns. */
static void begin_modelled(struct atomic_access *access, const void *call)
{
    /* The bits above these are gcc's hints for lock elision. */
    access->order &= 7;
    access->failure_order &= 7;
    machine.fiber->last_call = call;
    if (machine.adjust_orders)
        machine.adjust_orders(access);
    bool is_sc = access->order == __ATOMIC_SEQ_CST || access->failure_order == __ATOMIC_SEQ_CST;
    if (access->kind != ATOMIC_FENCE || is_sc)
        machine.engine->access(access->address, access->bytes,
                               ATOMIC | (access->kind == ATOMIC_LOAD ? READ : WRITE) |
                                   (is_sc ? SEQ_CST : 0));
}

/* Returns the old value. */
static double_word swap_modelled(struct atomic_access *access, double_word value, const void *call)
{
    begin_modelled(access, call);
    double_word old = machine.model->read(access);
    if (access->writes)
        machine.model->write(access, value);
    return old;
}

#define ACCESS(access_kind, target, ...)                                                           \
    struct atomic_access access = {access_kind, (void *)(target), sizeof *(target),                \
                                   .order = __VA_ARGS__}
#define CALLER __builtin_return_address(0)

#define CHANGE(bits, type, name, result)                                                           \
    SL_API type __tsan_atomic##bits##_##name(type *target, type value, int order)                  \
    {                                                                                              \
        if (SL_UNLIKELY(machine.model)) {                                                          \
            ACCESS(ATOMIC_CHANGE, target, order);                                                  \
            begin_modelled(&access, CALLER);                                                       \
            type old = (type)machine.model->read(&access);                                         \
            machine.model->write(&access, (type)(result));                                         \
            return old;                                                                            \
        }                                                                                          \
        HOOK(target, sizeof(type), WRITE | ATOMIC | LOCKED);                                       \
        type old = *target;                                                                        \
        *target = (type)(result);                                                                  \
        return old;                                                                                \
    }
#define SWAP(bits, type, name, is_weak)                                                            \
    SL_API int __tsan_atomic##bits##_##name(type *target, type *expected, type value, int order,   \
                                            int failure_order)                                     \
    {                                                                                              \
        type old;                                                                                  \
        if (SL_UNLIKELY(machine.model)) {                                                          \
            ACCESS(ATOMIC_SWAP, target, order, failure_order, is_weak, *expected);                 \
            old = (type)swap_modelled(&access, value, CALLER);                                     \
            if (access.writes)                                                                     \
                return true;                                                                       \
        } else {                                                                                   \
            HOOK(target, sizeof(type), WRITE | ATOMIC | LOCKED);                                   \
            if ((old = *target) == *expected) {                                                    \
                *target = value;                                                                   \
                return true;                                                                       \
            }                                                                                      \
        }                                                                                          \
        if (!machine_is_stack(expected))                                                           \
            HOOK(expected, sizeof(type), WRITE);                                                   \
        *expected = old;                                                                           \
        return false;                                                                              \
    }
#define ATOMICS(bits, type)                                                                        \
    SL_API type __tsan_atomic##bits##_load(const type *source, int order)                          \
    {                                                                                              \
        if (SL_UNLIKELY(machine.model)) {                                                          \
            ACCESS(ATOMIC_LOAD, source, order);                                                    \
            begin_modelled(&access, CALLER);                                                       \
            return (type)machine.model->read(&access);                                             \
        }                                                                                          \
        HOOK(source, sizeof(type), READ | ATOMIC);                                                 \
        return *source;                                                                            \
    }                                                                                              \
    SL_API void __tsan_atomic##bits##_store(type *target, type value, int order)                   \
    {                                                                                              \
        if (SL_UNLIKELY(machine.model)) {                                                          \
            ACCESS(ATOMIC_STORE, target, order);                                                   \
            begin_modelled(&access, CALLER);                                                       \
            machine.model->write(&access, value);                                                  \
            return;                                                                                \
        }                                                                                          \
        HOOK(target, sizeof(type), WRITE | ATOMIC | (order == __ATOMIC_SEQ_CST ? LOCKED : 0));     \
        *target = value;                                                                           \
    }                                                                                              \
    SL_API type __tsan_atomic##bits##_compare_exchange_val(                                        \
        type *target, type expected, type value, int order, int failure_order)                     \
    {                                                                                              \
        if (SL_UNLIKELY(machine.model)) {                                                          \
            ACCESS(ATOMIC_SWAP, target, order, failure_order, false, expected);                    \
            return (type)swap_modelled(&access, value, CALLER);                                    \
        }                                                                                          \
        HOOK(target, sizeof(type), WRITE | ATOMIC | LOCKED);                                       \
        type old = *target;                                                                        \
        *target = old == expected ? value : old;                                                   \
        return old;                                                                                \
    }                                                                                              \
    SWAP(bits, type, compare_exchange_strong, false)                                               \
    SWAP(bits, type, compare_exchange_weak, true)                                                  \
    CHANGE(bits, type, exchange, value)                                                            \
    CHANGE(bits, type, fetch_add, old + value)                                                     \
    CHANGE(bits, type, fetch_sub, old - value)                                                     \
    CHANGE(bits, type, fetch_and, old &value)                                                      \
    CHANGE(bits, type, fetch_or, old | value)                                                      \
    CHANGE(bits, type, fetch_xor, old ^ value)                                                     \
    CHANGE(bits, type, fetch_nand, ~(old & value))

ATOMICS(8, uint8_t)
ATOMICS(16, uint16_t)
ATOMICS(32, uint32_t)
ATOMICS(64, uint64_t)
ATOMICS(128, double_word)

/* Without a model a fence is free, as most are on x86-64. */
SL_API void __tsan_atomic_thread_fence(int order)
{
    if (!machine.model)
        return;
    struct atomic_access access = {ATOMIC_FENCE, .order = order};
    begin_modelled(&access, CALLER);
    machine.model->fence(access.order);
}

SL_API void __tsan_atomic_signal_fence(void)
{
}

// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses)
