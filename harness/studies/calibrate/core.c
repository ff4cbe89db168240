/* What a core's instructions cost, while all their data is in its first cache. */
#include "harness/studies/calibrate/probes.h"

#include <spanlab/sync.h>

enum { TURNS = 8192, FIELD_BLOCKS = 10, STACK_ACCESSES = 11, ROUNDS = 41 };

static uint64_t table[WORK_WORDS];
/* Only this thread uses it. The orders are those whose cost is wanted. */
static _Atomic uint64_t word;

static SL_NOINLINE void work_in_leaf(uint64_t turn)
{
    do_work(table, turn);
}

static void (*volatile leaf)(uint64_t) = work_in_leaf;

/* It keeps a value across its own call, so it has a frame, as most functions do. */
static SL_NOINLINE void work_in_frame(uint64_t turn)
{
    leaf(turn);
    do_work(table, ~turn);
}

/* Ordinary code with no access: a test of some bits, and a sum if it comes out as asked. */
SL_INLINE uint64_t add_field(uint64_t sum, uint64_t bits, unsigned int shift, bool if_equal)
{
    if (__builtin_expect((bits >> shift == sum) == if_equal, 1)) {
        sum = (sum ^ sum >> 21) + (bits >> shift);
        __asm__ volatile("" : "+r"(sum));
    }
    return sum;
}

/* A sum that is skipped costs a jump and one block, and the others two blocks. */
static SL_NOINLINE void add_fields(void)
{
    uint64_t sum = 1;
    for (uint64_t turn = 1; turn <= TURNS; turn++) {
        uint64_t bits = turn * 0x9e3779b97f4a7c15;
#pragma GCC unroll 6
        for (unsigned int field = 0; field < 6; field++)
            sum = add_field(sum, bits, 1 + field, field % 2);
    }
}

/* With a mask of 1 half of the branches go the wrong way, and with 0 none. */
static SL_NOINLINE void branch_by_chance(uint64_t mask)
{
    /* Or the compiler would make a copy with no branch for a mask of 0. */
    __asm__ volatile("" : "+r"(mask));
    static uint64_t random;
    uint64_t bits = 0;
    for (uint64_t turn = 0; turn < TURNS; turn++, bits >>= 1) {
        bits = turn % 64 == 0 ? random_next(&random) : bits;
        if (bits & mask)
            ((volatile uint64_t *)table)[0] = turn;
        else
            (void)((volatile uint64_t *)table)[1];
    }
}

/* Ordinary code with accesses that depend on each other: an item goes off a stack and back on. */
static SL_NOINLINE void use_stacks(void)
{
    enum { STACKS = 16, DEPTH = 4, KEYS = 1024 };
    static volatile struct {
        uint8_t keys[KEYS], stack_of[256], homes[STACKS];
        volatile uint64_t *volatile *tops[STACKS];
        volatile uint64_t *slots[STACKS][DEPTH];
        uint64_t items[STACKS][8];
    } all;
    for (uint64_t index = 0; !all.tops[STACKS - 1] && index < KEYS; index++) {
        all.keys[index] = (uint8_t)index;
        all.stack_of[index % 256] = all.homes[index % STACKS] = index % STACKS;
    }
    for (size_t stack = 0; stack < STACKS; stack++)
        *(all.tops[stack] = &all.slots[stack][1]) = all.items[stack];
    for (uint64_t turn = 0; turn < TURNS; turn++) {
        size_t stack = all.stack_of[all.keys[turn % KEYS]];
        volatile uint64_t *volatile *top = all.tops[stack];
        volatile uint64_t *item = *top;
        if (!item)
            return;
        all.tops[stack] = top - 1;
        *item = turn;
        if (*item != turn)
            return;
        stack = all.homes[(size_t)(item - all.items[0]) / 8];
        top = all.tops[stack] + 1;
        *top = item;
        all.tops[stack] = top;
    }
}

/* The time of one turn, where the statement makes all of them. */
#define TIME_ALL(statement)                                                                        \
    __extension__({                                                                                \
        uint64_t start_ns = now_ns();                                                              \
        statement;                                                                                 \
        since(start_ns, TURNS);                                                                    \
    })
#define TIME_EACH(statement) TIME_ALL(for (uint64_t turn = 0; turn < TURNS; turn++)(statement))

static void time_plain_code(double ns[COSTS])
{
    double work = TIME_EACH(do_work(table, turn));
    ns[COST_BLOCK] = TIME_ALL(add_fields()) / FIELD_BLOCKS;
    ns[COST_ACCESS] = TIME_ALL(use_stacks()) / STACK_ACCESSES;
    ns[COST_CALL] = (TIME_EACH(work_in_frame(turn)) - 2 * work - ns[COST_ACCESS]) / 2;
    double sure = TIME_ALL(branch_by_chance(0));
    ns[COST_MISPREDICT] = 2 * (TIME_ALL(branch_by_chance(1)) - sure);
}

static void time_synchronization(double ns[COSTS])
{
    double add = ns[COST_ATOMIC] = TIME_EACH(sl_fetch_add(&word, 1, relaxed));
    ns[COST_AFTER_LOAD] =
        TIME_EACH(sl_cas(&word, &(uint64_t){sl_load(&word, seq_cst)}, turn, seq_cst, seq_cst)) -
        add;
    ns[COST_AFTER_STORE] =
        TIME_EACH(sl_store(&word, sl_fetch_add(&word, 1, acquire), release)) - add;
    ns[COST_PAUSE] = TIME_EACH(sl_pause());
    ns[COST_CLOCK] = TIME_EACH(now_ns());
}

/* The loops take turns, spread over time, since a virtual machine's speed changes. */
void probe_core(struct machine_profile *profile)
{
    double rounds[ROUNDS][COSTS];
    double values[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        for (uint64_t until = now_ns() + 8000000; now_ns() < until;)
            (void)TIME_EACH(do_work(table, turn));
        time_plain_code(rounds[round]);
        time_synchronization(rounds[round]);
    }
    for (enum cost cost = COST_ACCESS; cost <= COST_CLOCK; cost++) {
        for (size_t round = 0; round < ROUNDS; round++)
            values[round] = rounds[round][cost];
        cost_set(profile, cost, median_of(values, ROUNDS), MEASURED);
    }
}
