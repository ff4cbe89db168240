/*
 * A whole malloc with owned spans and remote-free queues, for `-a source:owned_spans.c`.
 *
 * Each thread has a heap, which owns its spans for good, so the owner allocates and frees with no
 * atomic operation. Any other thread pushes a block onto the heap's queue, which the owner empties
 * when a class runs out. The heap of a thread that has ended goes to the next new one. It is
 * lock-free. Only large blocks go back to the kernel.
 */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { SPAN_BYTES = 1 << 17, HEADER_BYTES = 64, MOST_SMALL_BYTES = 1 << 15, CLASSES = 25 };

struct block {
    struct block *next;
};

struct span {
    /* Constant while it has a live block. A large block's span has no owner, and is its mapping. */
    struct heap *owner;
    size_t bytes;
    /* The owner's. */
    struct block *free;
    size_t used;
    struct span *next, *previous; /* in its class's ring while it has room, or among the spares */
};

struct heap {
    /* The owner's. */
    struct span *current[CLASSES];
    struct span *spares;

    /* A push releases its block to the owner's exchange. */
    _Alignas(128) _Atomic(struct block *) queue;
    /* A thread that ends releases the heap to the exchange of the one that adopts it. */
    _Atomic bool is_taken;
    struct heap *next; /* constant */
};

/* Heaps are only ever added, so there is no ABA. A push releases its heap to those who search. */
static _Atomic(struct heap *) heaps;
static _Thread_local struct heap *own;
/* Set before a second thread can start. */
static pthread_key_t exit_key;
static bool has_exit_key;

/* Two classes to a doubling: 16, 32, 48, 64, 96 and so on. */
static size_t class_of(size_t bytes)
{
    if (bytes <= 32)
        return bytes > 16;
    size_t doublings = 63 - (size_t)__builtin_clzl(bytes - 1);
    return 2 * doublings - 8 + ((bytes - 1) >> (doublings - 1) & 1);
}

static size_t bytes_of(size_t size_class)
{
    return size_class == 0 ? 16 : (size_t)(3 + size_class % 2) << (size_class / 2 + 3);
}

/* A block that is aligned to a span or more starts at the very end of its header's span. */
static struct span *span_of(const void *block)
{
    return (struct span *)(((uintptr_t)block - 1) / SPAN_BYTES * SPAN_BYTES);
}

/* Both are multiples of a span. Its second span has the alignment. */
static void *map_spans(size_t bytes, size_t alignment)
{
    char *room =
        mmap(NULL, bytes + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED)
        return NULL;
    char *start = room + alignment - ((uintptr_t)room + SPAN_BYTES - 1) % alignment - 1;
    munmap(start + bytes, (size_t)(room + alignment - start));
    if (start > room)
        munmap(room, (size_t)(start - room));
    return start;
}

static void give_up_heap(void *heap)
{
    own = NULL;
    atomic_store_explicit(&((struct heap *)heap)->is_taken, false, memory_order_release);
}

__attribute__((constructor)) static void make_exit_key(void)
{
    has_exit_key = pthread_key_create(&exit_key, give_up_heap) == 0;
}

static struct heap *take_heap(void)
{
    struct heap *heap = atomic_load_explicit(&heaps, memory_order_acquire);
    while (heap && atomic_exchange_explicit(&heap->is_taken, true, memory_order_acquire))
        heap = heap->next;
    if (!heap && (heap = map_spans(SPAN_BYTES, SPAN_BYTES))) {
        atomic_init(&heap->is_taken, true);
        heap->next = atomic_load_explicit(&heaps, memory_order_relaxed);
        while (!atomic_compare_exchange_weak_explicit(&heaps, &heap->next, heap,
                                                      memory_order_release, memory_order_relaxed))
            continue;
    }
    own = heap;
    if (has_exit_key)
        pthread_setspecific(exit_key, heap);
    return heap;
}

static void join_ring(struct span **ring, struct span *span)
{
    span->next = *ring ? *ring : span;
    span->previous = *ring ? (*ring)->previous : span;
    span->next->previous = span->previous->next = span;
    *ring = span->next;
}

static void leave_ring(struct span **ring, struct span *span)
{
    span->next->previous = span->previous;
    span->previous->next = span->next;
    if (*ring == span)
        *ring = span->next == span ? NULL : span->next;
}

static void free_own(struct heap *heap, struct span *span, struct block *block)
{
    if (!span->free)
        join_ring(&heap->current[class_of(span->bytes)], span);
    block->next = span->free;
    span->free = block;
    /* An empty span serves any class, unless it is the last of its own. */
    if (--span->used == 0 && span->next != span) {
        leave_ring(&heap->current[class_of(span->bytes)], span);
        span->next = heap->spares;
        heap->spares = span;
    }
}

static struct span *refill(struct heap *heap, size_t size_class)
{
    struct block *next = atomic_exchange_explicit(&heap->queue, NULL, memory_order_acquire);
    for (struct block *block = next; block; block = next) {
        next = block->next;
        free_own(heap, span_of(block), block);
    }
    if (heap->current[size_class])
        return heap->current[size_class];
    struct span *span = heap->spares ? heap->spares : map_spans(SPAN_BYTES, SPAN_BYTES);
    if (!span)
        return NULL;
    heap->spares = span->next;
    *span = (struct span){heap, .bytes = bytes_of(size_class)};
    for (size_t index = (SPAN_BYTES - HEADER_BYTES) / span->bytes; index-- > 0;) {
        struct block *block = (struct block *)((char *)span + HEADER_BYTES + index * span->bytes);
        block->next = span->free;
        span->free = block;
    }
    join_ring(&heap->current[size_class], span);
    return span;
}

static void *allocate_large(size_t alignment, size_t bytes)
{
    size_t offset = alignment > SPAN_BYTES     ? SPAN_BYTES
                    : alignment > HEADER_BYTES ? alignment
                                               : HEADER_BYTES;
    size_t mapped = (offset + bytes) / SPAN_BYTES * SPAN_BYTES + SPAN_BYTES;
    struct span *span = bytes > SIZE_MAX / 4 || alignment > SIZE_MAX / 4
                            ? NULL
                            : map_spans(mapped, alignment > SPAN_BYTES ? alignment : SPAN_BYTES);
    if (span)
        span->bytes = mapped - offset;
    else
        errno = ENOMEM;
    return span ? (char *)span + offset : NULL;
}

void *malloc(size_t bytes)
{
    if (bytes > MOST_SMALL_BYTES)
        return allocate_large(1, bytes);
    struct heap *heap = own ? own : take_heap();
    size_t size_class = class_of(bytes);
    struct span *span = heap ? heap->current[size_class] : NULL;
    if (!span && (!heap || !(span = refill(heap, size_class))))
        return NULL;
    struct block *block = span->free;
    span->free = block->next;
    span->used++;
    if (!span->free)
        leave_ring(&heap->current[size_class], span);
    return block;
}

void free(void *address)
{
    if (!address)
        return;
    struct block *block = address;
    struct span *span = span_of(block);
    struct heap *owner = span->owner;
    if (!owner) {
        munmap(span, (size_t)((char *)block - (char *)span) + span->bytes);
    } else if (owner == own) {
        free_own(owner, span, block);
    } else {
        struct block *first = atomic_load_explicit(&owner->queue, memory_order_relaxed);
        do
            block->next = first;
        while (!atomic_compare_exchange_weak_explicit(&owner->queue, &first, block,
                                                      memory_order_release, memory_order_relaxed));
    }
}

void *calloc(size_t count, size_t bytes)
{
    size_t total = bytes > 0 && count > SIZE_MAX / bytes ? SIZE_MAX : count * bytes;
    if (total > MOST_SMALL_BYTES)
        return allocate_large(1, total);
    /* Through a volatile, or the compiler would make this a call of calloc(). */
    void *volatile block = malloc(total ? total : 1);
    return block ? memset(block, 0, total) : NULL;
}

size_t malloc_usable_size(void *block)
{
    return block ? span_of(block)->bytes : 0;
}

void *realloc(void *block, size_t bytes)
{
    size_t had = malloc_usable_size(block);
    void *result = block && bytes <= had && had <= 2 * bytes ? block : malloc(bytes);
    if (result && block && result != block) {
        memcpy(result, block, had < bytes ? had : bytes);
        free(block);
    }
    return result;
}

void *memalign(size_t alignment, size_t bytes)
{
    return alignment <= 16 ? malloc(bytes) : allocate_large(alignment, bytes);
}

void *aligned_alloc(size_t alignment, size_t bytes)
{
    return memalign(alignment, bytes);
}

int posix_memalign(void **block, size_t alignment, size_t bytes)
{
    *block = memalign(alignment, bytes);
    return *block ? 0 : ENOMEM;
}
