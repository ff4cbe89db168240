/*
 * A whole malloc after Hoard (Berger et al., ASPLOS 2000), for `-a source:locked_heaps.c`.
 *
 * Each CPU has a heap with a lock. A heap owns superblocks, each of one size class, and a block
 * goes back to its superblock under the owner's lock. A heap with much free room passes superblocks
 * to the global heap, from which the others take them. Only large blocks go back to the kernel.
 */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { SUPERBLOCK_BYTES = 1 << 16, HEADER_BYTES = 64, MOST_SMALL_BYTES = 1 << 14 };
enum { CLASSES = 37, HEAPS = 128, SLACK_SUPERBLOCKS = 4 };

/* A large block has one too, with no owner. */
struct superblock {
    /* It changes under the locks of both heaps. Relaxed: it only says which lock to take. */
    _Atomic(struct heap *) owner;
    size_t bytes; /* of a block, or of a large one's mapping; constant */
    /* Under the owner's lock. It is listed while it has room. */
    struct superblock *next, **link;
    void *freed;
    uint32_t used, touched, capacity;
};

/* The lock guards the rest. A CPU's heap is locked before the global one, which is the last. */
static struct heap {
    _Alignas(128) pthread_mutex_t lock;
    struct bin {
        struct superblock *first;
        size_t used, capacity; /* in blocks, of all that it owns */
    } bins[CLASSES];
} heaps[HEAPS + 1];
static struct heap *const global = &heaps[HEAPS];

/* Steps of 16 bytes up to 128, and then four classes to a doubling. */
static unsigned int class_of(size_t bytes, size_t *rounded)
{
    unsigned int shift = bytes <= 128 ? 4 : 61 - (unsigned int)__builtin_clzl(bytes - 1);
    size_t steps = ((bytes - (bytes > 0)) >> shift) + 1;
    *rounded = steps << shift;
    return 4 * (shift - 4) + (unsigned int)steps;
}

static struct bin *bin_of(struct heap *heap, size_t bytes)
{
    return &heap->bins[class_of(bytes, &bytes)];
}

/* No block starts at its header, so the byte before it is always in the first 64 KiB. */
static struct superblock *superblock_of(const void *block)
{
    return (struct superblock *)(((uintptr_t)block - 1) & -(uintptr_t)SUPERBLOCK_BYTES);
}

/* The address 64 KiB after the header has the alignment, which is at least that. */
static struct superblock *map(size_t bytes, size_t alignment)
{
    char *start =
        mmap(NULL, bytes + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    size_t before = -((uintptr_t)start + SUPERBLOCK_BYTES) & (alignment - 1);
    if (before > 0)
        munmap(start, before);
    munmap(start + before + bytes, alignment - before);
    return (struct superblock *)(start + before);
}

static void *allocate_large(size_t bytes, size_t alignment)
{
    size_t offset = alignment < HEADER_BYTES       ? HEADER_BYTES
                    : alignment < SUPERBLOCK_BYTES ? alignment
                                                   : SUPERBLOCK_BYTES;
    size_t whole = (offset + bytes + SUPERBLOCK_BYTES - 1) & -(size_t)SUPERBLOCK_BYTES;
    struct superblock *header = (bytes | alignment) > SIZE_MAX / 4
                                    ? NULL
                                    : map(whole, alignment > offset ? alignment : SUPERBLOCK_BYTES);
    if (!header) {
        errno = ENOMEM;
        return NULL;
    }
    header->bytes = whole;
    return (char *)header + offset;
}

static void list(struct bin *bin, struct superblock *superblock)
{
    superblock->next = bin->first;
    superblock->link = &bin->first;
    if (bin->first)
        bin->first->link = &superblock->next;
    bin->first = superblock;
}

static void unlist(struct superblock *superblock)
{
    *superblock->link = superblock->next;
    if (superblock->next)
        superblock->next->link = superblock->link;
}

/* Both heaps are locked, and it has room. A new one comes from no heap. */
static void move(struct superblock *superblock, struct heap *from, struct heap *to)
{
    if (from) {
        unlist(superblock);
        bin_of(from, superblock->bytes)->used -= superblock->used;
        bin_of(from, superblock->bytes)->capacity -= superblock->capacity;
    }
    struct bin *bin = bin_of(to, superblock->bytes);
    list(bin, superblock);
    bin->used += superblock->used;
    bin->capacity += superblock->capacity;
    atomic_store_explicit(&superblock->owner, to, memory_order_relaxed);
}

static struct superblock *refill(struct heap *heap, size_t bytes)
{
    pthread_mutex_lock(&global->lock);
    struct superblock *superblock = bin_of(global, bytes)->first;
    if (superblock)
        move(superblock, global, heap);
    pthread_mutex_unlock(&global->lock);
    if (!superblock && (superblock = map(SUPERBLOCK_BYTES, SUPERBLOCK_BYTES))) {
        superblock->bytes = bytes;
        superblock->capacity = (uint32_t)((SUPERBLOCK_BYTES - HEADER_BYTES) / bytes);
        move(superblock, NULL, heap);
    }
    return superblock;
}

void *malloc(size_t bytes)
{
    if (bytes > MOST_SMALL_BYTES)
        return allocate_large(bytes, 1);
    struct heap *heap = &heaps[(unsigned int)sched_getcpu() % HEAPS];
    struct bin *bin = &heap->bins[class_of(bytes, &bytes)];
    void *block = NULL;
    pthread_mutex_lock(&heap->lock);
    struct superblock *superblock = bin->first ? bin->first : refill(heap, bytes);
    if (superblock) {
        block = superblock->freed;
        if (block)
            superblock->freed = *(void **)block;
        else
            block = (char *)superblock + HEADER_BYTES + superblock->touched++ * bytes;
        bin->used++;
        if (++superblock->used == superblock->capacity)
            unlist(superblock);
    }
    pthread_mutex_unlock(&heap->lock);
    return block;
}

static struct heap *lock_owner(struct superblock *superblock)
{
    for (;;) {
        struct heap *owner = atomic_load_explicit(&superblock->owner, memory_order_relaxed);
        pthread_mutex_lock(&owner->lock);
        if (atomic_load_explicit(&superblock->owner, memory_order_relaxed) == owner)
            return owner;
        pthread_mutex_unlock(&owner->lock);
    }
}

void free(void *block)
{
    if (!block)
        return;
    struct superblock *superblock = superblock_of(block);
    if (superblock->bytes > MOST_SMALL_BYTES) {
        munmap(superblock, superblock->bytes);
        return;
    }
    struct heap *heap = lock_owner(superblock);
    struct bin *bin = bin_of(heap, superblock->bytes);
    *(void **)block = superblock->freed;
    superblock->freed = block;
    bin->used--;
    if (superblock->used-- == superblock->capacity)
        list(bin, superblock);
    /* The emptiness threshold, which bounds what a heap can hoard: a quarter, and some slack. */
    if (heap != global && 4 * superblock->used < 3 * superblock->capacity &&
        4 * bin->used < 3 * bin->capacity &&
        bin->capacity - bin->used > (size_t)SLACK_SUPERBLOCKS * superblock->capacity) {
        pthread_mutex_lock(&global->lock);
        move(superblock, heap, global);
        pthread_mutex_unlock(&global->lock);
    }
    pthread_mutex_unlock(&heap->lock);
}

void *calloc(size_t count, size_t bytes)
{
    void *block = malloc(__builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
    /* A large one is new from the kernel. A compiler would turn malloc() and memset() into
     * calloc(). */
    if (block && bytes <= MOST_SMALL_BYTES)
        explicit_bzero(block, bytes);
    return block;
}

size_t malloc_usable_size(void *block)
{
    const struct superblock *superblock = superblock_of(block);
    if (block && superblock->bytes > MOST_SMALL_BYTES)
        return superblock->bytes - (size_t)((char *)block - (const char *)superblock);
    return block ? superblock->bytes : 0;
}

void *realloc(void *old, size_t bytes)
{
    size_t usable = malloc_usable_size(old);
    if (old && bytes <= usable && bytes >= usable / 2)
        return old;
    void *block = malloc(bytes);
    if (block && old) {
        memcpy(block, old, bytes < usable ? bytes : usable);
        free(old);
    }
    return block;
}

/* A class of a power of two has that alignment, up to the header's. */
void *memalign(size_t alignment, size_t bytes)
{
    size_t power = alignment;
    while (power < bytes && power < MOST_SMALL_BYTES)
        power *= 2;
    return alignment <= HEADER_BYTES && bytes <= power ? malloc(power)
                                                       : allocate_large(bytes, alignment);
}

void *aligned_alloc(size_t alignment, size_t bytes)
{
    return memalign(alignment, bytes);
}

int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    return (*result = memalign(alignment, bytes)) ? 0 : ENOMEM;
}

static void lock_all(void)
{
    for (struct heap *heap = heaps; heap <= global; heap++)
        pthread_mutex_lock(&heap->lock);
}

static void unlock_all(void)
{
    for (struct heap *heap = heaps; heap <= global; heap++)
        pthread_mutex_unlock(&heap->lock);
}

/* Or the child of a fork could inherit a lock that nobody will release. */
__attribute__((constructor)) static void start(void)
{
    pthread_atfork(lock_all, unlock_all, unlock_all);
}
