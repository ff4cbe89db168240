/*
 * A spanSet in which no stalled thread can stop another's push or pop.
 *
 * As in Go's, a push takes an index with a fetch-add, and a pop with a CAS. But a pop that finds
 * its slot empty closes it and goes on, and the late pusher takes a new index. Blocks are added in
 * order, each by one CAS and with the adder's span already in its first slot. A spine is replaced,
 * again by one CAS, only when it is full, so there is nothing to add to it while it is copied.
 *
 * Invariants:
 * - head <= tail, and neither wraps in 64 bits. Each index goes to at most one popper.
 * - A spine's entries fill from the front and never change. A new spine drops only the blocks that
 *   lie wholly below head, and head never enters a block that does not exist.
 * - A slot is filled at most once, and never after it was closed.
 *
 * Progress: push and pop are lock-free, as far as mmap is. Pops can close slot after slot, but only
 * up to the end of a block, and each new block completes a push.
 *
 * Reclamation: each call is one RCU read section. A replaced spine and its dropped blocks are
 * retired, and their thread asks for maintain(), which pools them once it finds that a grace period
 * has passed. It never waits. So garbage is bounded while all threads run. A thread that stalls in
 * a read section or in maintain() stops nobody, but until it goes on, pushes take fresh memory: 8
 * bytes each. Pools are popped only inside read sections and filled only after grace periods, which
 * rules out ABA.
 *
 * Orders whose loss `explore --weaken` does not notice, and why they stay:
 * - seq_cst: it keeps FIFO order and a pop's NULL true in real time, which C11 cannot observe.
 * - A slot's release and acquire: tail orders the span's fields too, but only while it is that
 * strong.
 * - get_piece(): its load and its CAS each cover for the other, unless the CAS is retried.
 * - Taking the retired: the grace period orders them too, since they are retired in read sections.
 */
#include <spanlab/bits.h>
#include <spanlab/central.h>

#include <string.h>

/* The tests build this file again with tiny blocks. */
#ifndef SPANSET_BLOCK_SLOTS
#define SPANSET_BLOCK_SLOTS 512U
#define SPANSET_BUSY_CAPACITY 16U
#endif

enum { BLOCK_SLOTS };

static const struct sl_parameter parameters[] = {
    [BLOCK_SLOTS] = {"block-slots", "spans in a block", 2, 4096, SPANSET_BLOCK_SLOTS, true},
    {0},
};

/* Pool 0 has blocks, and pool n the spines with 2^(n-1) entries. */
enum { POOLS = 32 };
enum { SLOTS_FOR_AN_ENTRY = 4096 };

/* The start of a block or a spine. */
struct piece {
    _Atomic(struct piece *) next; /* in a pool, or among the retired */
    uint32_t pool;                /* constant, as is the next */
    size_t bytes;
};

struct block {
    struct piece piece;
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_span_link *) slots[];
};

struct spine {
    struct piece piece;
    /* Constant while it is in use. Entry n has the block with the number first_block + n. */
    uint64_t first_block;
    uint64_t capacity;
    _Atomic(struct block *) blocks[];
};

struct span_set {
    /* Sequentially consistent: a pop's NULL rests on the order between these, and the spine's. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t head;
    _Atomic uint64_t tail;

    _Alignas(SL_CACHE_LINE) _Atomic(struct spine *) spine;
    uint32_t block_shift; /* constant: a block has 2^block_shift slots */
    /* Spans whose push found no memory. Pushed by CAS, and taken all at once. */
    _Atomic(struct sl_span_link *) parked;
};

struct lockfree_central {
    struct span_set sets[SL_CENTRAL_LISTS];
    struct sl_meta *meta; /* constant */
    /* Stacks. The retired are taken all at once, by the thread that has set `maintaining`. */
    _Atomic(struct piece *) retired;
    _Atomic(struct piece *) pools[POOLS];
    _Atomic bool maintaining;
    /* Guarded by `maintaining`: the retired that were last taken, and their grace period. */
    struct piece *waiting;
    uint32_t grace_period;
};

/* What a popper leaves in its slot. */
static struct sl_span_link closed;

static void push_piece(_Atomic(struct piece *) *stack, struct piece *piece)
{
    struct piece *top = sl_load(stack, relaxed);
    /* Release: pairs with get_piece() and maintain(). */
    do
        sl_store(&piece->next, top, relaxed);
    while (!sl_cas(stack, &top, piece, release, relaxed));
}

/* All but its head is zero. */
static void *get_piece(struct lockfree_central *central, uint32_t pool, size_t bytes)
{
    /* Acquire, all: pairs with push_piece(). */
    struct piece *piece = sl_load(&central->pools[pool], acquire);
    while (piece &&
           !sl_cas(&central->pools[pool], &piece, sl_load(&piece->next, relaxed), acquire, acquire))
        continue;
    if (piece) {
        sl_note_reused(piece + 1);
        memset(piece + 1, 0, bytes - sizeof *piece);
    } else if ((piece = sl_meta_alloc_fresh(central->meta, bytes))) {
        piece->pool = pool;
        piece->bytes = bytes;
    }
    return piece;
}

static void retire(struct lockfree_central *central, struct sl_thread *thread, struct piece *piece)
{
    push_piece(&central->retired, piece);
    thread->untended = central;
}

static uint64_t block_number(const struct span_set *set, uint64_t index)
{
    return index >> set->block_shift;
}

/* NULL if the spine does not have the block of this index: not yet, or not any more. */
static _Atomic(struct sl_span_link *) *find_slot(const struct span_set *set, struct spine *spine,
                                                 uint64_t index)
{
    if (!spine || block_number(set, index) - spine->first_block >= spine->capacity)
        return NULL;
    /* Sequentially consistent, as is the CAS in add_block() that it pairs with. */
    struct block *block =
        sl_load(&spine->blocks[block_number(set, index) - spine->first_block], seq_cst);
    return block ? &block->slots[index & sl_bit_range(0, set->block_shift)] : NULL;
}

/*
 * Blocks are reused only when their spine is replaced. A long spine makes grace periods rare, and a
 * short one holds little memory, so a set earns its length by the slots that it has gone through.
 */
static uint64_t least_capacity(uint64_t slots_used)
{
    return sl_min(sl_max(slots_used / SLOTS_FOR_AN_ENTRY, 1), SPANSET_BUSY_CAPACITY);
}

/* `old` is full, or NULL. False without memory; true also if another thread was first. */
static bool replace_spine(struct lockfree_central *central, struct span_set *set,
                          struct sl_thread *thread, struct spine *old)
{
    uint64_t first = old ? old->first_block : 0;
    uint64_t end = old ? first + old->capacity : 0;
    uint64_t kept = end - sl_min(block_number(set, sl_load(&set->head, seq_cst)), end);
    uint32_t shift = sl_log2_up(sl_max(2 * kept, least_capacity(end << set->block_shift)));
    struct spine *spine =
        get_piece(central, shift + 1, sizeof *spine + (sizeof *spine->blocks << shift));
    if (!spine)
        return false;
    spine->first_block = end - kept;
    spine->capacity = (uint64_t)1 << shift;
    uint64_t dropped = end - first - kept;
    for (uint64_t place = 0; place < kept; place++)
        sl_store(&spine->blocks[place], sl_load(&old->blocks[dropped + place], relaxed), relaxed);

    struct spine *expected = old;
    /* Sequentially consistent: pairs with the loads in try_push() and try_pop(). */
    if (!sl_cas(&set->spine, &expected, spine, seq_cst, relaxed)) {
        retire(central, thread, &spine->piece);
    } else if (old) {
        for (uint64_t place = 0; place < dropped; place++)
            retire(central, thread, &sl_load(&old->blocks[place], relaxed)->piece);
        retire(central, thread, &old->piece);
    }
    return true;
}

enum outcome { DONE, AGAIN, NO_MEMORY };

/* Adds the first block that is missing, which is that of `index` or an earlier one. */
static enum outcome add_block(struct lockfree_central *central, const struct span_set *set,
                              struct sl_thread *thread, struct spine *spine, uint64_t index,
                              struct sl_span_link *span)
{
    uint64_t place = sl_min(block_number(set, index) - spine->first_block, spine->capacity - 1);
    /* Acquire: pairs with the CAS below, so whoever sees this block sees all earlier ones. */
    while (place > 0 && !sl_load(&spine->blocks[place - 1], acquire))
        place--;
    struct block *block =
        get_piece(central, 0, sizeof *block + (sizeof *block->slots << set->block_shift));
    if (!block)
        return NO_MEMORY;
    sl_store(&block->slots[0], span, relaxed);
    struct block *none = NULL;
    /* Sequentially consistent: pairs with find_slot(), and publishes the span too. */
    if (sl_cas(&spine->blocks[place], &none, block, seq_cst, relaxed))
        return DONE;
    retire(central, thread, &block->piece);
    return AGAIN;
}

/* Returns AGAIN if the index is used up. */
static enum outcome try_push(struct lockfree_central *central, struct span_set *set,
                             struct sl_thread *thread, uint64_t index, struct sl_span_link *span)
{
    enum outcome outcome = AGAIN;
    while (outcome == AGAIN) {
        struct spine *spine = sl_load(&set->spine, seq_cst);
        _Atomic(struct sl_span_link *) *slot = find_slot(set, spine, index);
        struct sl_span_link *empty = NULL;
        /* Release: the popper that reads this slot must see the span's fields. */
        if (slot)
            return sl_cas(slot, &empty, span, release, relaxed) ? DONE : AGAIN;
        if (spine && block_number(set, index) < spine->first_block)
            return AGAIN;
        /* Acquire: pairs with add_block(), so that all the entries are visible. */
        if (spine && !sl_load(&spine->blocks[spine->capacity - 1], acquire))
            outcome = add_block(central, set, thread, spine, index, span);
        else if (!replace_spine(central, set, thread, spine))
            outcome = NO_MEMORY;
    }
    return outcome;
}

/* Parks a chain of spans. */
static void park(struct span_set *set, struct sl_span_link *chain)
{
    /* Acquire and release, all: each chain passes whole to whoever takes it. */
    for (struct sl_span_link *none = NULL; !sl_cas(&set->parked, &none, chain, release, relaxed);
         none = NULL) {
        struct sl_span_link *others = sl_exchange(&set->parked, NULL, acquire);
        struct sl_span_link *last = chain;
        while (last->next)
            last = last->next;
        last->next = others;
    }
}

static void push(void *self, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    struct span_set *set = &((struct lockfree_central *)self)->sets[list];
    enum outcome outcome = AGAIN;
    for (int64_t tries = 0; outcome == AGAIN; tries++) {
        sl_count(&thread->cas_retries, tries > 0);
        uint32_t section = sl_rcu_read_begin();
        outcome = try_push(self, set, thread, sl_fetch_add(&set->tail, 1, seq_cst), span);
        sl_rcu_read_end(section);
    }
    if (outcome == NO_MEMORY) {
        span->next = NULL;
        park(set, span);
    }
}

/* Returns &closed if the caller must try again. */
static struct sl_span_link *try_pop(struct span_set *set)
{
    uint64_t head = sl_load(&set->head, seq_cst);
    if (head == sl_load(&set->tail, seq_cst))
        return NULL;
    /* The slot is found first: once head has passed it, a new spine may drop its block. */
    struct spine *spine = sl_load(&set->spine, seq_cst);
    _Atomic(struct sl_span_link *) *slot = find_slot(set, spine, head);
    if (!slot)
        return spine && block_number(set, head) < spine->first_block ? &closed : NULL;
    if (!sl_cas(&set->head, &head, head + 1, seq_cst, relaxed))
        return &closed;
    /* Acquire, both: pairs with try_push(). A filled slot refuses later pushes as it is. */
    struct sl_span_link *span = sl_load(slot, acquire);
    if (!span)
        span = sl_exchange(slot, &closed, acquire);
    return span ? span : &closed;
}

static struct sl_span_link *pop(void *self, struct sl_thread *thread, uint32_t list)
{
    struct span_set *set = &((struct lockfree_central *)self)->sets[list];
    /* Acquire: pairs with park(). */
    struct sl_span_link *span =
        sl_load(&set->parked, relaxed) ? sl_exchange(&set->parked, NULL, acquire) : NULL;
    if (span && span->next)
        park(set, span->next);
    if (span)
        return span;
    for (;; sl_count(&thread->cas_retries, 1)) {
        uint32_t section = sl_rcu_read_begin();
        span = try_pop(set);
        sl_rcu_read_end(section);
        if (span != &closed)
            return span;
    }
}

static void pool_if_unread(struct lockfree_central *central)
{
    if (!central->waiting || !sl_rcu_poll(central->grace_period))
        return;
    while (central->waiting) {
        struct piece *piece = central->waiting;
        central->waiting = sl_load(&piece->next, relaxed);
        sl_note_reclaimed(piece + 1, piece->bytes - sizeof *piece);
        push_piece(&central->pools[piece->pool], piece);
    }
}

static void maintain(void *self, struct sl_thread *thread)
{
    (void)thread;
    struct lockfree_central *central = self;
    /* Acquire and release: each maintainer sees what the last one left. */
    if (sl_exchange(&central->maintaining, true, acquire))
        return;
    pool_if_unread(central);
    if (!central->waiting && sl_load(&central->retired, relaxed)) {
        /* Acquire: pairs with push_piece(). */
        central->waiting = sl_exchange(&central->retired, NULL, acquire);
        central->grace_period = sl_rcu_start_grace_period();
        pool_if_unread(central);
    }
    sl_store(&central->maintaining, false, release);
}

static void init(void *self, const struct sl_variant_env *env)
{
    struct lockfree_central *central = self;
    central->meta = env->meta;
    for (uint32_t list = 0; list < SL_CENTRAL_LISTS; list++)
        central->sets[list].block_shift = sl_lowest_bit(env->parameters[BLOCK_SLOTS]);
}

const struct sl_central_ops sl_central_spanset_lockfree = {
    .name = "spanset-lockfree",
    .summary = "a spanSet whose pop closes an unfilled slot, and which grows by CAS",
    .order = SL_ORDER_FIFO,
    .bytes = sizeof(struct lockfree_central),
    .init = init,
    .push = push,
    .pop = pop,
    .maintain = maintain,
    .parameters = parameters,
    .lock_free = true,
};
