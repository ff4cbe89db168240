/* The contract of a whole malloc, as C17 and POSIX give it. */
#include "harness/verify/check/check.h"

#include "harness/verify/whole_malloc.h"

#include <spanlab/bits.h>

#include <string.h>

enum { MALLOC, CALLOC, REALLOC, ALIGNED, FREE };
enum { SLOTS = 256, STEPS = 3000, MAILBOXES = 64 };

static struct whole_malloc subject;

static struct block {
    uint8_t *start;
    size_t bytes;
} blocks[SLOTS];

/* The amount is one more than the size, which may be 0. */
void malloc_write_script(struct check *check, uint64_t *random)
{
    static const uint64_t most_bytes[] = {256, 16 << 10, 4 << 20};
    static const uint32_t kinds[] = {MALLOC, MALLOC, MALLOC, CALLOC, REALLOC, ALIGNED, FREE, FREE};
    check->count = check->number == 2 ? STEPS / 10 : STEPS;
    for (struct step *step = check->steps; step < check->steps + check->count; step++)
        *step = (struct step){kinds[random_below(random, SL_COUNT_OF(kinds))],
                              (uint32_t)random_below(random, check->count / 12),
                              random_magnitude(random, 1, most_bytes[check->number]),
                              UINT64_C(8) << random_below(random, 10), random_below(random, 3)};
}

static void require_filled(const uint8_t *start, size_t bytes, uint8_t value, const char *problem)
{
    if (bytes > 0 && (*start != value || memcmp(start, start + 1, bytes - 1) != 0))
        check_fail("%s", problem);
}

static uint8_t filler_of(const struct block *block)
{
    return (uint8_t)((block - blocks) % 255 + 1);
}

static void require_intact(const struct block *block)
{
    require_filled(block->start, block->bytes, filler_of(block), "a live block was overwritten");
}

/* All of its usable size is the caller's. */
static void accept(struct block *block, uint8_t *start, size_t bytes, size_t alignment)
{
    narrate(" = %p\n", (void *)start);
    *block = (struct block){0};
    if (!start && bytes > 0)
        check_fail("it returned NULL for %zu bytes", bytes);
    if ((uintptr_t)start % alignment != 0)
        check_fail("a block of %zu bytes is not aligned to %zu", bytes, alignment);
    size_t usable = start && subject.malloc_usable_size ? subject.malloc_usable_size(start) : bytes;
    if (usable < bytes)
        check_fail("the usable size of a block of %zu bytes is %zu", bytes, usable);
    for (const struct block *other = blocks; start && other < blocks + SLOTS; other++) {
        if (other->start == start ||
            (other->start < start + usable && start < other->start + other->bytes))
            check_fail("the new block overlaps the live one at %p", (void *)other->start);
    }
    *block = (struct block){start, usable};
}

static void release(struct block *block)
{
    require_intact(block);
    narrate("free(%p)\n", (void *)block->start);
    subject.free(block->start);
    *block = (struct block){0};
}

static void play(const struct step *step)
{
    struct block *block = &blocks[step->slot];
    size_t bytes = step->amount - 1;
    /* That of any object which fits. */
    size_t alignment = bytes >= _Alignof(max_align_t) ? _Alignof(max_align_t) : bytes >= 8 ? 8 : 1;
    if (step->kind == REALLOC && subject.realloc && bytes > 0) {
        size_t kept = sl_min(block->bytes, bytes);
        require_intact(block);
        narrate("realloc(%p, %zu)", (void *)block->start, bytes);
        accept(block, subject.realloc(block->start, bytes), bytes, alignment);
        require_filled(block->start, kept, filler_of(block), "realloc lost the contents");
    } else if (step->kind == FREE || block->start) {
        release(block);
    } else if (step->kind == CALLOC && subject.calloc) {
        narrate("calloc(1, %zu)", bytes);
        accept(block, subject.calloc(1, bytes), bytes, alignment);
        require_filled(block->start, bytes, 0, "calloc's block is not zero");
    } else if (step->kind == ALIGNED && whole_malloc_aligns(&subject) && bytes > 0) {
        narrate("%zu bytes, aligned to %zu", bytes, (size_t)step->where);
        accept(block, whole_malloc_aligned(&subject, step->where, bytes, step->detail), bytes,
               step->where);
    } else {
        narrate("malloc(%zu)", bytes);
        accept(block, subject.malloc(bytes), bytes, alignment);
    }
    if (block->start)
        memset(block->start, filler_of(block), block->bytes);
}

void malloc_play(const struct check *check)
{
    subject = whole_malloc_open(check->library);
    for (const struct step *step = check->steps; step < check->steps + check->count; step++) {
        play(step);
        heartbeat();
    }
    for (const struct block *block = blocks; block < blocks + SLOTS; block++)
        require_intact(block);
}

/* A block begins with its size, and the rest is filled with that size's low byte. */
static void pass_blocks(struct tester *tester)
{
    /* Each exchange acquires the block that another has released. */
    static _Atomic(uint8_t *) mailboxes[MAILBOXES];
    while (has_time(tester)) {
        size_t bytes = random_magnitude(&tester->random, 16, 16 << 10);
        uint8_t *block = subject.malloc(bytes);
        if (!block)
            check_fail("it returned NULL for %zu bytes", bytes);
        memset(block, (uint8_t)bytes, bytes);
        memcpy(block, &bytes, sizeof bytes);
        block = sl_exchange(&mailboxes[random_below(&tester->random, MAILBOXES)], block, acq_rel);
        if (block) {
            memcpy(&bytes, block, sizeof bytes);
            if (bytes < 16 || bytes > 16 << 10)
                check_fail("a live block was overwritten");
            require_filled(block + sizeof bytes, bytes - sizeof bytes, (uint8_t)bytes,
                           "a live block was overwritten");
            subject.free(block);
        }
        heartbeat();
    }
}

void malloc_check_threads(const struct check *check)
{
    subject = whole_malloc_open(check->library);
    /* In a process, the first call always comes before the second thread. */
    subject.free(subject.malloc(1));
    run_threads(check->team, pass_blocks);
}

void malloc_check_limits(const struct check *check)
{
    static const size_t sizes[] = {SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - 4095, SIZE_MAX / 2 + 1};
    subject = whole_malloc_open(check->library);
    void *block = subject.malloc(8);
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++) {
        if (subject.malloc(sizes[index]) ||
            (subject.realloc && subject.realloc(block, sizes[index])))
            check_fail("it returned a block for %zu bytes", sizes[index]);
    }
    if (subject.calloc && subject.calloc(SIZE_MAX / 2 + 2, 2))
        check_fail("calloc missed an overflow of its product");
}
