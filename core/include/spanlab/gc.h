/*
 * Collected heaps: a precise, non-moving, concurrent mark and sweep, over the same centrals and
 * page heaps as <spanlab/spanlab.h>. The rules for a program:
 *
 * - A thread attaches, and passes its mutator to each call. No other thread may use that mutator.
 * - Across a safepoint, an object lives only if a registered global or a slot of a shadow stack
 *   leads to it. A pointer to any of its bytes will do. Safepoints are the calls marked so below.
 * - A pointer is stored in an object or a global only by sl_gc_write(), sl_gc_cas() or
 *   sl_gc_copy(). Stack slots are plain.
 * - A pointer passes between threads only through objects and globals.
 * - An attached thread reaches a safepoint often, or declares itself blocked. All wait for it.
 * - A thread that is attached to several heaps is blocked in all but one.
 *
 * A pointer slot may also hold NULL, or any address outside the heap. Other values do no harm: a
 * pointer past an object's end, a stale one or an integer at most keeps alive the object that it
 * falls in. With check=on, it is reported unless that object was marked.
 *
 * The child of a fork() must not use a collected heap.
 */
#ifndef SPANLAB_GC_H
#define SPANLAB_GC_H

#include <spanlab/gc_stats.h>
#include <spanlab/spanlab.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The most slots in a shadow stack. One more ends the process, with a message. */
#define SL_GC_STACK_SLOTS ((size_t)1 << 22)

struct sl_gc;

/* The part that the inline calls need. A program touches none of it. */
struct sl_mutator {
    void **top;
    void **limit;
    uint32_t safepoint_requested; /* by other threads; relaxed */
    bool marking;
};

struct sl_type {
    size_t bytes; /* with pointers, a multiple of 8 */
    /* Bit i % 64 of element i / 64 says that the ith 8-byte word is a pointer. NULL for none. */
    const uint64_t *pointers;
};

/* The bit of a field within the first 512 bytes, for sl_type.pointers. */
#define SL_POINTER(type, field) ((uint64_t)1 << offsetof(type, field) / sizeof(void *))

/* As sl_heap_create(). It starts the background workers. */
SL_API struct sl_gc *sl_gc_create(const char *configuration, struct sl_error *error);
/* Unmaps everything. All other threads must have detached. */
SL_API void sl_gc_destroy(struct sl_gc *gc);

/*
 * The calling thread's mutator, or NULL and ENOMEM. A thread that exits is detached. Safepoints.
 *
 * They nest: each attach needs its detach. An inner attach unblocks the thread. Its detach pops
 * what was pushed since, and leaves the thread blocked if it was.
 */
SL_API struct sl_mutator *sl_gc_attach(struct sl_gc *gc);
SL_API void sl_gc_detach(struct sl_mutator *mutator);

/*
 * Zeroed memory, aligned as any C type of that size needs, up to 16. If there is none even after a
 * collection, NULL and ENOMEM; for a type with pointers and a bad size, EINVAL. Safepoints.
 */
SL_API void *sl_gc_alloc(struct sl_mutator *mutator, const struct sl_type *type);
SL_API void *sl_gc_alloc_array(struct sl_mutator *mutator, const struct sl_type *type,
                               size_t count);
/* For data without pointers. */
SL_API void *sl_gc_alloc_bytes(struct sl_mutator *mutator, size_t bytes);

/* Makes `count` pointers at `slots` globals. False and ENOMEM without memory. Constant time. */
SL_API bool sl_gc_add_roots(struct sl_mutator *mutator, void *slots, size_t count);
/*
 * False if no globals were added at that address. Constant time, but globals that a running cycle
 * has yet to scan are scanned first.
 */
SL_API bool sl_gc_remove_roots(struct sl_mutator *mutator, void *slots);

/*
 * In between, nobody waits for this thread, and it touches no pointer slot and no mutator. It may
 * use the other bytes of objects that its roots keep alive. These do not nest. Safepoints.
 */
SL_API void sl_gc_block(struct sl_mutator *mutator);
SL_API void sl_gc_unblock(struct sl_mutator *mutator);

/*
 * As memmove() for `count` values of the type, with the barrier. Each pointer is read as by
 * sl_gc_read() and stored as by sl_gc_write(). False and EINVAL for a bad size. A safepoint if it
 * copies over 4 KiB, during which the objects at `target` and `source` stay alive.
 */
SL_API bool sl_gc_copy(struct sl_mutator *mutator, void *target, const void *source,
                       const struct sl_type *type, size_t count);

/* Runs a whole cycle that begins after this call does, and sweeps. Safepoint. */
SL_API void sl_gc_collect(struct sl_mutator *mutator);
/*
 * The same, and then gives all idle pages to the kernel, and unused metadata too. Returns the bytes
 * of the pages. Safepoint.
 */
SL_API size_t sl_gc_trim(struct sl_mutator *mutator);

/*
 * Finalizers and weak pointers, after Go's cleanups and weak pointers. Neither keeps its object
 * alive, and neither can revive it. A pointer to any byte of a live object names that object. Tiny
 * objects without pointers that share a block of 16 bytes die together.
 *
 * Both kinds of handle are objects of the heap, and live by the same rules as any other.
 */
struct sl_finalizer;
struct sl_weak;

/*
 * It runs attached, and may do what any mutator does, but not end its thread or destroy the heap.
 * It must return unblocked. Until then it holds up the other finalizers, and sl_gc_destroy().
 */
typedef void sl_finalizer_function(struct sl_mutator *mutator, void *argument);

/*
 * Once a cycle has found the object unreachable, a thread of the heap's calls function(argument),
 * once. Finalizers have no order, and those that are left when the heap ends never run. Until then
 * `argument` is a root, so if it leads to the object, neither ever dies.
 *
 * The handle is needed only to cancel. NULL and ENOMEM or EAGAIN without memory or a thread; EINVAL
 * if `object` is not in this heap, `argument` points into it, or `function` is NULL. A safepoint,
 * during which both stay alive.
 */
SL_API struct sl_finalizer *sl_gc_add_finalizer(struct sl_mutator *mutator, void *object,
                                                sl_finalizer_function *function, void *argument);
/* True if this call has kept it from running. False once its object was found unreachable. */
SL_API bool sl_gc_cancel_finalizer(struct sl_mutator *mutator, struct sl_finalizer *finalizer);
/*
 * Runs the finalizers that are due on this thread, and waits for those that other threads are
 * running. After sl_gc_collect(), those of all garbage are due. In a finalizer it does nothing.
 * Safepoint.
 */
SL_API void sl_gc_run_finalizers(struct sl_mutator *mutator);

/*
 * NULL and ENOMEM without memory. A pointer outside the heap, also NULL, is never cleared. A
 * safepoint, during which the object stays alive.
 */
SL_API struct sl_weak *sl_gc_weak_make(struct sl_mutator *mutator, void *pointer);
/* The pointer, or NULL once a cycle has found its object unreachable: before any finalizer of it.
 */
SL_API void *sl_gc_weak_get(struct sl_mutator *mutator, const struct sl_weak *weak);
/* Whether both were made from the same pointer into the same object, dead or alive. */
SL_API bool sl_gc_weak_equal(const struct sl_weak *first, const struct sl_weak *second);

/* Any thread may call the rest, attached or not. */

/* Exact while no thread allocates or sweeps, and approximate otherwise. */
SL_API void sl_gc_stats(struct sl_gc *gc, struct sl_gc_stats *stats);
/* For sl_heap_stats() and sl_heap_print_stats() only. */
SL_API const struct sl_heap *sl_gc_heap(const struct sl_gc *gc);
/* Starts to record phases, pauses and assists, up to a million of them. False without memory. */
SL_API bool sl_gc_trace_start(struct sl_gc *gc);
/* Writes them as Chrome's trace JSON, which Perfetto opens. False and errno if a write fails. */
SL_API bool sl_gc_trace_write(struct sl_gc *gc, int descriptor);

/* The slow halves of the inline calls. */
SL_API void sl_gc_safepoint_slow(struct sl_mutator *mutator);
SL_API void sl_gc_barrier(struct sl_mutator *mutator, void *old_value, void *new_value);
SL_API void sl_gc_overflow(void) __attribute__((noreturn));

static inline void sl_gc_safepoint(struct sl_mutator *mutator)
{
    if (__builtin_expect(__atomic_load_n(&mutator->safepoint_requested, __ATOMIC_RELAXED), 0))
        sl_gc_safepoint_slow(mutator);
}

/* For a slot that another thread may be writing. Acquire: pairs with sl_gc_write(). */
static inline void *sl_gc_read(const void *slot)
{
    return __atomic_load_n((void *const *)slot, __ATOMIC_ACQUIRE);
}

/* Stores a pointer in an object or a global. Release: pairs with sl_gc_read(), also the marker's.
 */
static inline void sl_gc_write(struct sl_mutator *mutator, void *slot, void *value)
{
    if (__builtin_expect(mutator->marking, 0))
        sl_gc_barrier(mutator, sl_gc_read(slot), value);
    __atomic_store_n((void **)slot, value, __ATOMIC_RELEASE);
}

/*
 * A strong compare-and-swap on a pointer in an object or a global. On failure, *expected is what
 * the slot held. Sequentially consistent, so it pairs with both of the above.
 */
static inline bool sl_gc_cas(struct sl_mutator *mutator, void *slot, void **expected, void *value)
{
    if (__builtin_expect(mutator->marking, 0))
        sl_gc_barrier(mutator, *expected, value);
    return __atomic_compare_exchange_n((void **)slot, expected, value, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_SEQ_CST);
}

/* Adds slots, all NULL, to the shadow stack. They stay in place until they are popped. */
static inline void **sl_gc_push(struct sl_mutator *mutator, size_t count)
{
    void **slots = mutator->top;
    if (__builtin_expect(count > (size_t)(mutator->limit - slots), 0))
        sl_gc_overflow();
    for (size_t index = 0; index < count; index++)
        slots[index] = NULL;
    mutator->top = slots + count;
    return slots;
}

/* Removes what sl_gc_push() returned, and all that was pushed since. */
static inline void sl_gc_pop(struct sl_mutator *mutator, void **slots)
{
    mutator->top = slots;
}

#ifdef __cplusplus
}
#endif

#endif
