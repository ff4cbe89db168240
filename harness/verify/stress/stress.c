/*
 * Each lane runs one short-lived thread after another. A thread allocates, resizes and frees at
 * random, leaves its blocks to its successor, and swaps blocks with other lanes through a shared
 * table. Every block is filled with a pattern of its own, which is checked whenever it is handled.
 */
#include "harness/verify/stress/stress.h"

#include "harness/common/pool.h"
#include "harness/verify/isolate.h"
#include "harness/verify/whole_malloc.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { OWN_BLOCKS = 512, SHARED_BLOCKS = 1024, MOST_BURST = 3000, MOST_STEPS = 3000 };

struct block {
    uint8_t *data;
    size_t bytes;
    uint64_t pattern;
};

/* The mailboxes hand blocks over, so the allocator's own ordering is all that protects a reuse. */
static struct mailbox {
    _Atomic bool busy;
    struct block block; /* guarded by busy */
} mailboxes[SHARED_BLOCKS];

/* It passes from thread to thread by creation and join. */
struct lane {
    uint64_t random;
    uint64_t allocations, handovers, threads;
    struct block own[OWN_BLOCKS];
    struct block burst[MOST_BURST];
};

static struct sl_heap *heap;
static struct whole_malloc subject; /* if there is no heap */
static struct lane *lanes;

static void fill(struct lane *lane, struct block *block)
{
    block->pattern = random_next(&lane->random);
    size_t filled = sl_min(block->bytes, sizeof block->pattern);
    memcpy(block->data, &block->pattern, filled);
    for (; filled < block->bytes; filled *= 2)
        memcpy(block->data + filled, block->data, sl_min(filled, block->bytes - filled));
}

/* The first word is the pattern, and the block equals itself moved by a word. */
static void verify(const struct block *block, size_t bytes, const char *when)
{
    size_t word = sl_min(bytes, sizeof block->pattern);
    if (memcmp(block->data, &block->pattern, word) != 0 ||
        memcmp(block->data, block->data + word, bytes - word) != 0)
        check_fail("the block of %zu bytes at %p was damaged %s", block->bytes, (void *)block->data,
                   when);
}

static size_t random_size(struct lane *lane)
{
    uint64_t kind = random_below(&lane->random, 1000);
    return random_magnitude(&lane->random, 1,
                            kind < 800   ? 1 << 10
                            : kind < 980 ? 1 << 16
                            : kind < 999 ? 1 << 19
                                         : 1 << 22);
}

static void check_new(const struct block *block, size_t alignment)
{
    if (!block->data)
        check_fail("no memory for %zu bytes", block->bytes);
    if ((uintptr_t)block->data % alignment != 0)
        check_fail("the block of %zu bytes at %p is not %zu-aligned", block->bytes,
                   (void *)block->data, alignment);
    if (heap ? sl_usable_size(heap, block->data) < block->bytes
             : subject.malloc_usable_size && subject.malloc_usable_size(block->data) < block->bytes)
        check_fail("the usable size of the block at %p is under %zu", (void *)block->data,
                   block->bytes);
}

static void allocate(struct lane *lane, struct block *block, size_t bytes)
{
    uint64_t kind = random_below(&lane->random, 16);
    if (!heap && (kind == 0 ? !whole_malloc_aligns(&subject) : !subject.calloc))
        kind = 2;
    size_t alignment = heap && bytes >= 16 ? 16 : bytes >= 8 ? 8 : 1;
    if (kind == 0)
        alignment = (size_t)8 << random_below(&lane->random, random_between(&lane->random, 1, 14));
    *block = (struct block){.bytes = bytes};
    if (kind == 0)
        block->data = heap ? sl_alloc_aligned(heap, alignment, bytes)
                           : whole_malloc_aligned(&subject, alignment, bytes, 0);
    else if (kind == 1)
        block->data = heap ? sl_alloc_zeroed(heap, 1, bytes) : subject.calloc(1, bytes);
    else
        block->data = heap ? sl_alloc(heap, bytes) : subject.malloc(bytes);
    check_new(block, alignment);
    if (kind == 1)
        verify(block, bytes, "before it was handed out as zero");
    fill(lane, block);
    lane->allocations++;
    heartbeat();
}

static void release(struct block *block)
{
    if (!block->data)
        return;
    verify(block, block->bytes, "while it was live");
    if (heap)
        sl_free(heap, block->data);
    else
        subject.free(block->data);
    block->data = NULL;
}

static void resize(struct lane *lane, struct block *block)
{
    size_t old_bytes = block->bytes;
    block->bytes = random_below(&lane->random, 2) ? random_size(lane) : old_bytes + old_bytes / 4;
    block->data = heap ? sl_resize(heap, block->data, block->bytes)
                       : subject.realloc(block->data, block->bytes);
    check_new(block, 1);
    verify(block, sl_min(old_bytes, block->bytes), "by a resize");
    fill(lane, block);
}

static void swap(struct lane *lane, struct block *block)
{
    struct mailbox *mailbox = &mailboxes[random_below(&lane->random, SHARED_BLOCKS)];
    /* Acquire and release: the two pair with each other, as a lock. */
    if (sl_exchange(&mailbox->busy, true, acquire))
        return;
    struct block other = mailbox->block;
    mailbox->block = *block;
    sl_store(&mailbox->busy, false, release);
    *block = other;
    lane->handovers++;
}

/* Fills and empties whole spans, and leaves a few of their objects behind. */
static void burst(struct lane *lane)
{
    size_t bytes = random_magnitude(&lane->random, 8, 1 << 15);
    size_t count = sl_min(random_between(&lane->random, 1, MOST_BURST), (1 << 20) / bytes);
    size_t stride = random_between(&lane->random, 1, 7);
    for (size_t index = 0; index < count; index++)
        allocate(lane, &lane->burst[index], bytes);
    for (size_t first = 0; first < stride; first++) {
        for (size_t index = first; index < count; index += stride) {
            if (random_below(&lane->random, 32) == 0)
                swap(lane, &lane->burst[index]);
            release(&lane->burst[index]);
        }
    }
}

static void trim_or_audit(struct lane *lane)
{
    struct sl_error error;
    if (!heap && subject.malloc_trim)
        subject.malloc_trim(0);
    if (!heap)
        return;
    if (random_below(&lane->random, 4) > 0)
        sl_heap_trim(heap);
    else if (!sl_heap_audit(heap, &error))
        check_fail("%s", error.message);
}

static void *live(void *argument)
{
    struct lane *lane = argument;
    for (uint64_t steps = random_magnitude(&lane->random, 1, MOST_STEPS); steps > 0; steps--) {
        struct block *block = &lane->own[random_below(&lane->random, OWN_BLOCKS)];
        uint64_t kind = random_below(&lane->random, 4000);
        heartbeat();
        if (kind == 0)
            trim_or_audit(lane);
        else if (kind < 20)
            burst(lane);
        else if (!block->data)
            allocate(lane, block, random_size(lane));
        else if (kind < 400 && (heap || subject.realloc))
            resize(lane, block);
        else if (kind < 1600)
            swap(lane, block);
        else
            release(block);
    }
    return NULL;
}

static void run_lane(struct tester *tester)
{
    struct lane *lane = &lanes[tester->index];
    lane->random = tester->random;
    do {
        pthread_join(require_thread(live, lane), NULL);
        lane->threads++;
    } while (has_time(tester));
}

static void check_empty(void)
{
    struct sl_error error;
    struct sl_stats stats;
    sl_heap_trim(heap);
    if (!sl_heap_audit(heap, &error))
        check_fail("%s", error.message);
    sl_heap_stats(heap, &stats);
    if (stats.live_bytes + stats.cached_bytes + stats.spare_bytes != 0)
        check_fail("all was freed, yet %" PRIu64 " bytes are live, %" PRIu64 " cached and %" PRIu64
                   " in spans",
                   stats.live_bytes, stats.cached_bytes, stats.spare_bytes);
}

void stress_run(struct sl_heap *given, const char *library, struct team team)
{
    heap = given;
    if (!heap) {
        subject = whole_malloc_open(library);
        /* In a process, the first call always comes before the second thread. */
        subject.free(subject.malloc(1));
    }
    lanes = pool_alloc(team.threads, sizeof *lanes);
    run_threads(team, run_lane);
    uint64_t allocations = 0;
    uint64_t handovers = 0;
    uint64_t threads = 0;
    for (struct lane *lane = lanes; lane < lanes + team.threads; lane++) {
        for (size_t index = 0; index < OWN_BLOCKS; index++)
            release(&lane->own[index]);
        allocations += lane->allocations;
        handovers += lane->handovers;
        threads += lane->threads;
    }
    for (size_t index = 0; index < SHARED_BLOCKS; index++)
        release(&mailboxes[index].block);
    if (heap)
        check_empty();
    printf("ok: %" PRIu64 " blocks verified, %" PRIu64 " handovers, %" PRIu64
           " threads, seed %" PRIu64 "\n",
           allocations, handovers, threads, team.seed);
}
