/* A program's steps, on a real heap. One thread plays all of the program's, each with its cache. */
#include "core/heap/heap.h"
#include "tests/bounds/judge.h"
#include "tests/support/require.h"

#include <spanlab/bits.h>
#include <spanlab/spanlab.h>

enum { POOL_BLOCKS = 1 << 16, MOST_BUSY = 4, MOST_CALLS = 1000000, PAGE = 4096 };
#define MOST_LIVE_BYTES (16 * SL_GIB)

static struct pool {
    size_t count;
    struct block blocks[POOL_BLOCKS];
} pools[POOLS];

static struct state {
    const struct program *program;
    struct judge *judge;
    struct sl_heap *heap;
    struct thread {
        struct sl_cache *cache;
        uint32_t cpu;
    } threads[MOST_THREADS];
    uint32_t thread_count;
    bool has_used_cpu[MOST_CPUS];
    bool has_used_node[MOST_CPUS / CPUS_IN_A_NODE];
    struct thread *busy[MOST_BUSY];
    uint32_t busy_count;
    size_t unanswered_bytes; /* taken since the busy threads last ran */
    size_t live_bytes;
    uint64_t calls;
    uint64_t random;
} state;

static bool goes_on(void)
{
    return state.judge->finding == NOTHING && state.calls < MOST_CALLS;
}

static void run_on(uint32_t cpu)
{
    bool by_node = !state.has_used_cpu[cpu] && strstr(state.program->configuration, "numa=local");
    kernel.cpu = cpu;
    state.judge->cpus += !state.has_used_cpu[cpu];
    state.judge->nodes += by_node && cpu > 0 && !state.has_used_node[cpu / CPUS_IN_A_NODE];
    state.has_used_cpu[cpu] = state.has_used_node[cpu / CPUS_IN_A_NODE] = true;
}

/* Returns the thread's cache, or NULL if there is no memory for one. */
static struct sl_cache *begin_call(struct thread *thread)
{
    run_on(thread->cpu);
    state.calls++;
    judge_before_call(state.judge);
    if (!thread->cache && (thread->cache = sl_cache_create(state.heap)))
        state.judge->threads = sl_max(state.judge->threads, ++state.thread_count);
    return thread->cache;
}

static void count(struct block block, int sign)
{
    judge_count(state.judge, block, sign);
    state.live_bytes += sign * (int64_t)block.bytes;
}

/* Returns the bytes of the pages that it touches. */
static size_t use_block(char *start, size_t bytes, enum use use)
{
    if (use == UNTOUCHED || use == ZEROED)
        return 0;
    size_t places = use == SCATTERED ? sl_min(bytes / SL_MIB + 1, 64) : 1;
    size_t each =
        use == WRITTEN || use == ALIGNED ? bytes : sl_min(bytes, use == SPARSE ? 64 * SL_KIB : 1);
    for (size_t place = 0; place < places; place++)
        kernel_touch(start + bytes / places * place, each);
    /* Each mark splits a mapping, and a program that works stays within the kernel's limit. */
    enum { MOST_MARKS = 20000 };
    /* glibc forgives this for blocks that it has mapped, and spanlab for these. */
    if (use >= LOCKED && kernel.marked_count < MOST_MARKS &&
        bytes >= (use == GUARDED ? 128 * SL_KIB : 2 * SL_MIB))
        kernel_mark(start + -(uintptr_t)start % PAGE,
                    use == ADVISED ? (bytes - PAGE) & -PAGE : PAGE,
                    use == LOCKED    ? MARK_LOCKED
                    : use == GUARDED ? MARK_GUARDED
                                     : MARK_WIPED_ON_FORK | MARK_LEFT_OUT_OF_FORK,
                    0);
    return places * (each + PAGE);
}

/* `old` is the block that a resize has replaced with this one, or an empty one. */
static struct block receive(char *start, size_t bytes, enum use use, struct block old)
{
    struct block block = {start, sl_usable_size(state.heap, start), 0, false};
    if (!start) {
        judge_failed_call(state.judge, bytes + old.bytes);
        return block;
    }
    judge_new_block(state.judge, block);
    bool is_reused =
        judge_may_reuse(state.judge, block.bytes) || (old.start && block.bytes < 32 * SL_MIB);
    size_t touched_bytes = old.touched_bytes + use_block(start, bytes, use);
    block.touched_bytes = is_reused ? block.bytes : sl_min(block.bytes, touched_bytes);
    block.was_long =
        block.bytes >= 2 * SL_MIB - PAGE || (old.was_long && block.bytes > 32 * SL_KIB);
    count(block, 1);
    state.calls += block.bytes / (256 * SL_KIB);
    return block;
}

static struct block allocate(struct thread *thread, size_t bytes, enum use use)
{
    struct sl_cache *cache = begin_call(thread);
    size_t alignment =
        use == GUARDED ? PAGE : (size_t)1 << sl_log2_up(sl_min(bytes / 4 + 1, 2 * SL_MIB));
    char *start = !cache          ? NULL
                  : use == ZEROED ? sl_cache_alloc_zeroed(cache, bytes, 1)
                  : use == ALIGNED || use == GUARDED
                      ? sl_cache_alloc_aligned(cache, alignment, bytes)
                      : sl_cache_alloc(cache, bytes);
    struct block block = receive(start, bytes, use, (struct block){0});
    judge_after_call(state.judge, start != NULL, bytes);
    return block;
}

/* As with glibc, a copy would crash on a guard page. False if the block stays as it is. */
static bool resize(struct thread *thread, struct block *block, size_t bytes, enum use use)
{
    struct sl_cache *cache = begin_call(thread);
    if (!cache || state.live_bytes + bytes > MOST_LIVE_BYTES)
        return false;
    struct block old = *block;
    if (old.bytes >= 128 * SL_KIB)
        kernel_mark(old.start + -(uintptr_t)old.start % PAGE, old.bytes & -PAGE, 0, ALL_MARKS);
    struct block moved =
        receive(sl_cache_resize(cache, old.start, bytes), bytes, use < LOCKED ? use : SPARSE, old);
    judge_after_call(state.judge, moved.start ? 2 : 0, old.bytes + moved.bytes);
    if (!moved.start)
        return false;
    count(old, -1);
    *block = moved;
    return true;
}

/* False if the thread has no cache, and so keeps the block. */
static bool release(struct thread *thread, struct block block)
{
    struct sl_cache *cache = begin_call(thread);
    if (!cache)
        return false;
    sl_cache_free(cache, block.start);
    judge_after_call(state.judge, 1, block.bytes);
    count(block, -1);
    return true;
}

static void let_busy_threads_run(size_t bytes)
{
    state.unanswered_bytes += bytes;
    if (state.unanswered_bytes < SL_MIB)
        return;
    state.unanswered_bytes = 0;
    /* No cache keeps a block of this size, so the thread's shard stays in use. */
    for (uint32_t index = 0; index < state.busy_count; index++)
        release(state.busy[index], allocate(state.busy[index], SL_MIB + SL_MIB / 8, SPARSE));
}

static size_t next_size(const struct step *step)
{
    return step->least + random_next(&state.random) % (step->most - step->least + 1);
}

static void allocate_blocks(const struct step *step, struct thread *thread, struct pool *pool)
{
    for (uint64_t turn = 0; turn < step->count && goes_on(); turn++) {
        size_t bytes = next_size(step);
        if (step->action == REPLACE && pool->count > 0) {
            struct block *old = &pool->blocks[random_below(&state.random, pool->count)];
            if (release(thread, *old))
                *old = pool->blocks[--pool->count];
        }
        if (pool->count == POOL_BLOCKS || state.live_bytes + bytes > MOST_LIVE_BYTES)
            return;
        struct block block =
            allocate(thread, bytes, step->action == SHRINK ? SPARSE : step->manner);
        if (!block.start)
            return;
        if (step->action == SHRINK && turn > 0)
            resize(thread, &pool->blocks[pool->count - 1], (step->least >> (step->manner + 1)) + 1,
                   UNTOUCHED);
        pool->blocks[pool->count++] = block;
        let_busy_threads_run(bytes);
    }
}

static void resize_blocks(const struct step *step, struct thread *thread, struct pool *pool)
{
    for (uint64_t turn = 0; turn < step->count && pool->count > 0 && goes_on(); turn++) {
        struct block *block = &pool->blocks[random_below(&state.random, pool->count)];
        if (!resize(thread, block, next_size(step), step->manner))
            return;
    }
}

static size_t place_in_order(enum order order, size_t turn, size_t blocks)
{
    if (order == ODD_THEN_EVEN)
        return turn < blocks / 2 ? 2 * turn + 1 : 2 * (turn - blocks / 2);
    return order == NEWEST_FIRST ? blocks - 1 - turn : turn;
}

static void free_blocks(const struct step *step, struct thread *thread, struct pool *pool)
{
    for (size_t left = pool->count; step->manner == AT_RANDOM && left > 1; left--) {
        struct block *other = &pool->blocks[random_below(&state.random, left)];
        struct block block = *other;
        *other = pool->blocks[left - 1];
        pool->blocks[left - 1] = block;
    }
    for (size_t turn = 0; turn < pool->count && goes_on(); turn++) {
        size_t place = place_in_order(step->manner, turn, pool->count);
        if ((step->count == 0 || place % step->count != 0) && release(thread, pool->blocks[place]))
            pool->blocks[place].start = NULL;
    }
    /* Survivors move to the next pool, so that the next turn of a loop leaves more of them. */
    struct pool *next = &pools[(step->pool + 1) % POOLS];
    for (size_t place = 0; place < pool->count; place++) {
        if (pool->blocks[place].start && next->count < POOL_BLOCKS)
            next->blocks[next->count++] = pool->blocks[place];
    }
    pool->count = 0;
}

static void end_thread(struct thread *thread)
{
    if (!thread->cache)
        return;
    sl_cache_destroy(begin_call(thread));
    thread->cache = NULL;
    state.thread_count--;
    judge_after_call(state.judge, 0, 0);
}

/* The child's other threads are gone, with their caches, and so they stay counted. */
static void fork_process(const struct thread *thread, bool as_child)
{
    kernel.before_fork();
    kernel.after_fork[as_child]();
    for (size_t index = 0; as_child && index < MOST_THREADS; index++) {
        if (&state.threads[index] != thread)
            state.threads[index].cache = NULL;
    }
}

static void overreach(struct thread *thread)
{
    for (size_t bytes = 40 * SL_GIB; bytes <= 160 * SL_GIB; bytes *= 2)
        release(thread, allocate(thread, bytes, UNTOUCHED));
}

/* A linear arena has reserved more than any such limit. */
static void limit_addresses(struct thread *thread, size_t more_bytes)
{
    if (kernel.heap_mapped_bytes > 256 * SL_GIB)
        return;
    kernel.address_limit =
        kernel.mapped_bytes - kernel.heap_mapped_bytes + state.live_bytes + more_bytes;
    /* The heap's range follows the limit that it began under. */
    if (kernel.address_limit / 32 > state.program->address_limit)
        kernel.address_limit = 32 * state.program->address_limit;
    release(thread, allocate(thread, more_bytes / 4 * 3, UNTOUCHED));
}

static void take_step(const struct step *step)
{
    struct thread *thread = &state.threads[step->thread % MOST_THREADS];
    struct pool *pool = &pools[step->pool];
    switch (step->action) {
    case ALLOCATE:
    case REPLACE:
    case SHRINK:
        allocate_blocks(step, thread, pool);
        break;
    case FREE:
        free_blocks(step, thread, pool);
        break;
    case RESIZE:
        resize_blocks(step, thread, pool);
        break;
    case IDLE:
        for (uint64_t turn = 0; turn < step->count && goes_on(); turn++) {
            kernel.now_ms += step->most;
            release(thread, allocate(thread, 16, WRITTEN));
        }
        break;
    case MOVE:
        thread->cpu = step->count % state.program->cpus;
        break;
    case END:
        end_thread(thread);
        break;
    case TRIM:
        if (begin_call(thread)) {
            sl_cache_trim(thread->cache);
            judge_trim(state.judge);
        }
        break;
    case LIMIT:
        limit_addresses(thread, step->count * SL_MIB);
        break;
    case FORK:
        fork_process(thread, step->manner % 2);
        break;
    case OVERREACH:
        overreach(thread);
        break;
    case KEEP_BUSY:
        if (state.busy_count < MOST_BUSY)
            state.busy[state.busy_count++] = thread;
        break;
    default:
        break;
    }
    kernel.calls_until_refusal = step->action == REFUSE ? step->count : 0;
    kernel.keeps_refusing = step->manner % 2;
}

static struct step vary(struct step step, enum variation variation, uint64_t round)
{
    bool is_sized = step.action <= SHRINK && step.action != FREE;
    uint64_t eighths =
        variation == SIZES_SHIFT ? 8 + round % 32
        : variation == LARGE_BLOCKS_GROW && step.least > 4 * SL_MIB && step.count == 1
            ? 8 + 8 * round
            : 8;
    if (is_sized) {
        step.least = step.least * eighths / 8;
        step.most = step.most * eighths / 8;
    }
    step.thread += variation == NEXT_THREADS ? round : 0;
    step.count += step.action == MOVE ? round : 0;
    return step;
}

static uint64_t footprint(void)
{
    struct sl_stats stats;
    sl_heap_stats(state.heap, &stats);
    /* A linear arena has all its addresses from the start, so these count too. */
    judge_addresses(state.judge, stats.heap_bytes);
    return stats.heap_bytes + stats.metadata_bytes;
}

/* A loop that makes the heap grow, though it needs no more, runs on until a bound is broken. */
static void repeat(const struct step *loop, size_t steps_before)
{
    size_t steps = sl_min(loop->least, steps_before);
    uint64_t random = state.random;
    uint64_t before = 0;
    uint64_t need_before = 0;
    for (uint64_t round = 1, rounds = loop->count; round <= rounds && goes_on(); round++) {
        state.random = random;
        state.calls++;
        for (const struct step *step = loop - steps; step < loop; step++) {
            struct step varied = vary(*step, loop->manner, round);
            take_step(&varied);
        }
        if (round != rounds / 2 && round != rounds)
            continue;
        uint64_t need = state.judge->sizes.sum + state.judge->threads + state.judge->cpus;
        uint64_t now = footprint();
        rounds *= round == rounds && now > before + 4 * SL_KIB && need == need_before ? 2 : 1;
        before = now;
        need_before = need;
    }
}

void execute(const struct program *program, struct judge *judge)
{
    kernel_reset();
    kernel.cpus = program->cpus;
    kernel.address_limit = program->address_limit;
    *judge = (struct judge){.nodes = 1, .factor = *program->configuration == 'g' ? 4 : 2};
    state = (struct state){.program = program, .judge = judge};
    for (size_t index = 0; index < MOST_THREADS; index++)
        state.threads[index].cpu = index % program->cpus;
    for (size_t index = 0; index < POOLS; index++)
        pools[index].count = 0;
    run_on(0);
    state.heap = sl_heap_create(program->configuration, NULL);
    REQUIRE(state.heap);
    judge->heap = state.heap;
    judge->lent_pages = &state.heap->pages.borrowed_pages;
    judge->fixed_address_bytes = kernel.mapped_bytes;

    for (size_t index = 0; index < program->step_count && goes_on(); index++) {
        const struct step *step = &program->steps[index];
        state.random = step->count ^ step->most;
        if (step->action == REPEAT)
            repeat(step, index);
        else
            take_step(step);
    }
    footprint();
    kernel.calls_until_refusal = 0;
    sl_heap_destroy(state.heap);
}
