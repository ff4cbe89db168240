/*
 * The spanSet of Go 1.15: a queue of slots, in blocks of 512 by default, found through a spine.
 *
 * A push takes the next index with a fetch-add and fills that slot. A pop takes the oldest index
 * with a CAS and empties that slot. The last pop of a block returns it to a pool.
 *
 * Go resets the indices at each collection. A malloc has no such moment, so here they wrap around
 * and the spine is a ring: block n stands at n modulo the spine's capacity, and the spine doubles
 * when that place is held by a block that is still in use.
 *
 * Invariants:
 * - In wrapping order, head <= tail and head <= limit. Fewer than 2^31 spans are listed.
 * - Each index below limit whose pop has not finished has its block in the current spine. Other
 *   entries are stale, and nobody follows them but the holder of the lock.
 * - Each index goes to exactly one pusher and one popper. Pooled blocks have only empty slots.
 *
 * Progress: blocking, as in Go, in two places. A pop waits for a slot that a stalled pusher has
 * claimed, and the push that needs a new block takes a lock.
 *
 * Reclamation: blocks stay blocks for ever. A replaced spine is freed by maintain(), once an RCU
 * grace period has passed.
 */
#include <spanlab/bits.h>
#include <spanlab/central.h>
#include <spanlab/ck.h>

#include <ck_stack.h>

/* The tests build this file again with tiny blocks, and with indices that are about to wrap. */
#ifndef SPANSET_BLOCK_SLOTS
#define SPANSET_BLOCK_SLOTS 512U
#define SPANSET_FIRST_CAPACITY 256U
#define SPANSET_FIRST_INDEX 0U
#endif

enum { BLOCK_SLOTS, SPINE_SLOTS };

static const struct sl_parameter parameters[] = {
    [BLOCK_SLOTS] = {"block-slots", "spans in a block", 2, 4096, SPANSET_BLOCK_SLOTS, true},
    [SPINE_SLOTS] = {"spine-slots", "blocks in the first spine", 1, 4096, SPANSET_FIRST_CAPACITY,
                     true},
    {0},
};

struct block {
    /* First, so that a pool entry is its block. */
    ck_stack_entry_t pool_entry;
    /* The index of slot 0. Guarded by grow_lock. */
    uint32_t first_index;
    /* Finished pops. It stays at block_slots while the block is out of use. */
    _Atomic uint32_t popped;
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_span_link *) slots[];
};

struct spine {
    struct spine *next_retired; /* guarded by grow_lock, as is the next */
    uint32_t grace_period;
    uint32_t capacity; /* constant, a power of two */
    /* Written under grow_lock, and published by limit. */
    _Atomic(struct block *) blocks[];
};

struct span_set {
    /* Tail in the high half, where its carry is lost, and head in the low: one CAS checks both. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t cursor;

    /* Replaced under grow_lock, read inside an RCU section. */
    _Alignas(SL_CACHE_LINE) _Atomic(struct spine *) spine;
    /* The first index that has no block yet. Written under grow_lock. */
    _Atomic uint32_t limit;
    /* Spans whose push found no memory for a block, each with its index. Written under grow_lock.
     */
    _Atomic(struct sl_span_link *) parked;
    /* Spines that readers may still hold. Written under grow_lock. */
    _Atomic(struct spine *) retired;

    /* Constant, and powers of two. */
    uint32_t block_slots;
    uint32_t first_capacity;

    struct sl_lock grow_lock;
    /* Any thread pushes without a lock. Only the holder of grow_lock pops, which rules out ABA. */
    ck_stack_t pool;
};

struct spanset_central {
    struct span_set sets[SL_CENTRAL_LISTS];
    struct sl_meta *meta; /* constant */
};

static bool precedes(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

static size_t spine_bytes(uint32_t capacity)
{
    return sizeof(struct spine) + capacity * sizeof(struct block *);
}

static _Atomic(struct block *) *spine_entry(const struct span_set *set, struct spine *spine,
                                            uint32_t index)
{
    return &spine->blocks[index >> sl_lowest_bit(set->block_slots) & (spine->capacity - 1)];
}

static bool has_block(struct span_set *set, uint32_t index)
{
    /* Acquire: pairs with add_block(), so the spine and the block for this index are visible. */
    return precedes(index, sl_load(&set->limit, acquire));
}

/* The block stays in use until the pop of this index has finished, so it outlives the section. */
static struct block *block_of(struct span_set *set, uint32_t index)
{
    uint32_t section = sl_rcu_read_begin();
    /* Acquire: pairs with grow_spine(), so the copied entries are visible. */
    struct spine *spine = sl_load(&set->spine, acquire);
    struct block *block = sl_load(spine_entry(set, spine, index), relaxed);
    sl_rcu_read_end(section);
    return block;
}

static void fill_slot(struct span_set *set, uint32_t index, struct sl_span_link *span)
{
    /* Release: the popper that reads this slot must see the span's fields. */
    sl_store(&block_of(set, index)->slots[index & (set->block_slots - 1)], span, release);
}

/* The block in a spine entry, unless it is finished or has been reused at another place. */
static struct block *block_in_use(const struct span_set *set, struct spine *spine,
                                  _Atomic(struct block *) *entry)
{
    struct block *block = sl_load(entry, relaxed);
    /* Acquire: pairs with pop(), so all readers of the entry are done before it is reused. */
    if (!block || sl_load(&block->popped, acquire) == set->block_slots)
        return NULL;
    return spine_entry(set, spine, block->first_index) == entry ? block : NULL;
}

static struct spine *grow_spine(struct span_set *set, struct sl_meta *meta,
                                struct sl_thread *thread, struct spine *old)
{
    uint32_t capacity = old ? old->capacity * 2 : set->first_capacity;
    struct spine *spine = sl_meta_alloc(meta, thread, spine_bytes(capacity));
    if (!spine)
        return NULL;
    spine->capacity = capacity;
    for (uint32_t place = 0; old && place < old->capacity; place++) {
        struct block *block = block_in_use(set, old, &old->blocks[place]);
        if (block)
            sl_store(spine_entry(set, spine, block->first_index), block, relaxed);
    }
    /* Release: pairs with block_of(). */
    sl_store(&set->spine, spine, release);
    if (old) {
        old->grace_period = sl_rcu_start_grace_period();
        old->next_retired = sl_load(&set->retired, relaxed);
        sl_store(&set->retired, old, relaxed);
    }
    return spine;
}

static bool add_block(struct span_set *set, struct sl_meta *meta, struct sl_thread *thread)
{
    uint32_t index = sl_load(&set->limit, relaxed);
    struct spine *spine = sl_load(&set->spine, relaxed);
    /* Blocks come one at a time, so the one in the way is a capacity back: one doubling will do. */
    if (!spine || block_in_use(set, spine, spine_entry(set, spine, index))) {
        spine = grow_spine(set, meta, thread, spine);
        if (!spine)
            return false;
    }
    struct block *block = (struct block *)ck_stack_pop_upmc(&set->pool);
    if (!block)
        block =
            sl_meta_alloc(meta, thread, sizeof *block + set->block_slots * sizeof *block->slots);
    if (!block)
        return false;
    block->first_index = index;
    sl_store(&block->popped, 0, relaxed);
    sl_store(spine_entry(set, spine, index), block, relaxed);
    /* Release: pairs with has_block(). */
    sl_store(&set->limit, index + set->block_slots, release);
    return true;
}

/*
 * Parks `span`, if there is one, and then gives each parked span its block and its slot. Without
 * memory they stay parked for a later call, so a push never fails. With more pushers than a block
 * has slots, one span can need several new blocks.
 */
static void place_parked(struct span_set *set, struct sl_meta *meta, struct sl_thread *thread,
                         struct sl_span_link *span)
{
    struct sl_hold hold;
    sl_lock_acquire(&set->grow_lock, thread, &hold);
    struct sl_span_link *waiting = sl_load(&set->parked, relaxed);
    if (span) {
        span->next = waiting;
        waiting = span;
    }
    bool has_memory = true;
    for (span = waiting; span && has_memory; span = span->next) {
        while (has_memory && !has_block(set, (uint32_t)span->word))
            has_memory = add_block(set, meta, thread);
    }
    struct sl_span_link *still_parked = NULL;
    while (waiting) {
        span = waiting;
        waiting = span->next;
        if (has_block(set, (uint32_t)span->word)) {
            fill_slot(set, (uint32_t)span->word, span);
        } else {
            span->next = still_parked;
            still_parked = span;
        }
    }
    sl_store(&set->parked, still_parked, relaxed);
    sl_lock_release(&set->grow_lock, &hold);
}

static void init(void *self, const struct sl_variant_env *env)
{
    struct spanset_central *central = self;
    central->meta = env->meta;
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++) {
        struct span_set *set = &central->sets[list];
        sl_store(&set->cursor, (uint64_t)SPANSET_FIRST_INDEX << 32 | SPANSET_FIRST_INDEX, relaxed);
        sl_store(&set->limit, SPANSET_FIRST_INDEX, relaxed);
        set->block_slots = (uint32_t)env->parameters[BLOCK_SLOTS];
        set->first_capacity = (uint32_t)env->parameters[SPINE_SLOTS];
        sl_lock_init(&set->grow_lock, env->lock);
    }
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct spanset_central *central = self;
    struct span_set *set = &central->sets[list];
    /* Relaxed: the cursor only deals out indices. Slots and limit carry the data. */
    uint32_t index = (uint32_t)(sl_fetch_add(&set->cursor, (uint64_t)1 << 32, relaxed) >> 32);
    if (has_block(set, index)) {
        fill_slot(set, index, span);
    } else {
        span->word = index;
        place_parked(set, central->meta, thread, span);
    }
}

static bool claim_head(struct span_set *set, struct sl_thread *thread, uint32_t *index)
{
    uint64_t cursor = sl_load(&set->cursor, relaxed);
    for (;;) {
        *index = (uint32_t)cursor;
        /* Without a block, neither this push nor any later one has finished. */
        if (*index == cursor >> 32 || !has_block(set, *index))
            return false;
        uint64_t advanced = (cursor >> 32 << 32) | (uint32_t)(*index + 1);
        /* Relaxed: as in push(). */
        if (sl_cas(&set->cursor, &cursor, advanced, relaxed, relaxed))
            return true;
        sl_count(&thread->cas_retries, 1);
    }
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct spanset_central *central = self;
    struct span_set *set = &central->sets[list];
    if (sl_load(&set->parked, relaxed))
        place_parked(set, central->meta, thread, NULL);
    uint32_t index = 0;
    if (!claim_head(set, thread, &index))
        return NULL;

    struct block *block = block_of(set, index);
    _Atomic(struct sl_span_link *) *slot = &block->slots[index & (set->block_slots - 1)];
    struct sl_span_link *span = NULL;
    /* Acquire: pairs with fill_slot(). */
    for (uint32_t turns = 0; !(span = sl_load(slot, acquire));)
        sl_wait_turn(&turns);
    sl_store(slot, NULL, relaxed);

    /*
     * Pops finish in any order, so a count and not the index says which is the last. Acquire and
     * release: the last pop sees every slot cleared, and so does block_in_use().
     */
    if (sl_fetch_add(&block->popped, 1, acq_rel) == set->block_slots - 1)
        ck_stack_push_upmc(&set->pool, &block->pool_entry);
    return span;
}

static void maintain(void *self, struct sl_thread *thread)
{
    struct spanset_central *central = self;
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++) {
        struct span_set *set = &central->sets[list];
        if (!sl_load(&set->retired, relaxed))
            continue;
        struct sl_hold hold;
        sl_lock_acquire(&set->grow_lock, thread, &hold);
        struct spine *spine = sl_load(&set->retired, relaxed);
        /* The first is the newest, so its grace period covers the others. */
        if (spine && sl_rcu_poll(spine->grace_period))
            sl_store(&set->retired, NULL, relaxed);
        else
            spine = NULL;
        sl_lock_release(&set->grow_lock, &hold);
        while (spine) {
            struct spine *next = spine->next_retired;
            sl_meta_free(central->meta, thread, spine, spine_bytes(spine->capacity));
            spine = next;
        }
    }
}

const struct sl_central_ops sl_central_spanset = {
    .name = "spanset",
    .summary = "a spine of 512-slot blocks; push is a fetch-add and pop a CAS (Go 1.15)",
    .order = SL_ORDER_FIFO,
    .bytes = sizeof(struct spanset_central),
    .init = init,
    .push = push,
    .pop = pop,
    .maintain = maintain,
    .parameters = parameters,
};
