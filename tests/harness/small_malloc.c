/*
 * A whole malloc with one spin lock for each shard, and one shard. test_whole_mallocs.py includes
 * it after other definitions of these macros.
 */
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#ifndef SHARD
#define SHARD 0
#endif
#ifndef UNLOCK_ORDER
#define UNLOCK_ORDER memory_order_release
#endif
#ifndef LOCK
#define LOCK(word)                                                                                 \
    while (atomic_exchange_explicit(word, 1, memory_order_acquire))                                \
    continue
#define UNLOCK(word) atomic_store_explicit(word, 0, UNLOCK_ORDER)
#endif
#ifndef IN_MALLOC
#define IN_MALLOC(bytes)
#endif
#ifndef IN_FREE
#define IN_FREE(block)
#endif

enum { HEADER_BYTES = 16, CLASSES = 40, CHUNK_BYTES = 1 << 16 };

struct header {
    struct header *next;
    size_t size_class;
};

/* The lock guards the rest. */
static struct shard {
    _Alignas(128) atomic_uint lock;
    struct header *lists[CLASSES];
    char *next, *end;
} shards[64];

static struct header *carve(struct shard *shard, size_t bytes)
{
    if ((size_t)(shard->end - shard->next) < bytes) {
        size_t chunk = bytes > CHUNK_BYTES ? bytes : CHUNK_BYTES;
        char *start =
            (char *)mmap(NULL, chunk, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (start == MAP_FAILED)
            return NULL;
        shard->end = (shard->next = start) + chunk;
    }
    return (struct header *)((shard->next += bytes) - bytes);
}

void *malloc(size_t bytes)
{
    IN_MALLOC(bytes);
    if (bytes >> (CLASSES - 2))
        return NULL;
    size_t size_class = 64 - (size_t)__builtin_clzl(bytes + HEADER_BYTES);
    struct shard *shard = &shards[SHARD];
    LOCK(&shard->lock);
    struct header *header = shard->lists[size_class];
    if (header)
        shard->lists[size_class] = header->next;
    else if ((header = carve(shard, (size_t)1 << size_class)))
        header->size_class = size_class;
    UNLOCK(&shard->lock);
    return header ? header + 1 : NULL;
}

#ifndef LACKS_FREE
void free(void *block)
{
    if (!block)
        return;
    IN_FREE(block);
    struct header *header = (struct header *)block - 1;
    struct shard *shard = &shards[SHARD];
    LOCK(&shard->lock);
    header->next = shard->lists[header->size_class];
    shard->lists[header->size_class] = header;
    UNLOCK(&shard->lock);
}

void *realloc(void *old, size_t bytes)
{
    size_t had = old ? ((size_t)1 << ((struct header *)old - 1)->size_class) - HEADER_BYTES : 0;
    void *block = malloc(bytes);
    if (block && old) {
        memcpy(block, old, had < bytes ? had : bytes);
        free(old);
    }
    return block;
}
#endif
