/*
 * Scenarios on a whole malloc, which assume nothing of its design. The settings are a block's size,
 * and how many make a batch. That is enough to fill a span of 64 KiB, where it can be afforded. The
 * letters of the scripts:
 *
 *   n  starts as a new thread         a  allocates a block           f  frees its oldest block
 *   x  ends                           A  allocates a batch           F  frees all that it has
 *   e  runs its destructors, and      b  allocates one of 8 times    r  makes its newest longer
 *      goes on, as in a later one        the size
 *   g  puts its oldest block in the mailbox, and t frees what is there
 *
 * A thread that starts after its own end gets the same thread pointer, as glibc reuses a stack.
 * A prelude runs alone. In it a digit chooses the thread, `d` deals one of its blocks to each other
 * thread, and `D` deals all of them out.
 *
 * Every block is held to be aligned, distinct and undamaged. Only the accesses to the blocks and to
 * the mailbox go to the engine, so this file orders nothing that the malloc leaves unordered.
 */
#include "harness/virtual/explore/scenario.h"

#include "harness/virtual/foreign/foreign.h"

#include <glib.h>
#include <string.h>

enum { SIZE, BATCH };
enum { MOST_BLOCKS = 400, MOST_LIVES = 16, NOBODY = MOST_ACTORS };

/* begin() resets all of this. */
static struct world {
    struct actor {
        struct locals *thread;
        struct birth births[MOST_LIVES];
        size_t next_birth;
    } actors[MOST_ACTORS + 1];
    size_t count;
    /* From the oldest. A freed one has no start. */
    struct block {
        char *start;
        size_t bytes;
        uint32_t owner;
    } blocks[MOST_BLOCKS];
} world, prepared;

static const struct scenario *current;
static uint64_t mailbox; /* a block's place, plus 1 */

/* The last word of a block need not be aligned. */
static char *word_of(const struct block *block, size_t end)
{
    return block->start + end * (block->bytes - sizeof(uint64_t));
}

static void use_new_block(const struct block *block)
{
    for (size_t end = 0; end < 2; end++) {
        machine_access(word_of(block, end), sizeof(uint64_t), WRITE);
        memcpy(word_of(block, end), &(uint64_t){~(uint64_t)(block - world.blocks)},
               sizeof(uint64_t));
    }
}

static void use_live_block(const struct block *block)
{
    for (size_t end = 0; end < 2; end++) {
        /* As a write, so that even the malloc's reads must come after it. */
        machine_access(word_of(block, end), sizeof(uint64_t), WRITE);
        if (memcmp(word_of(block, end), &(uint64_t){~(uint64_t)(block - world.blocks)},
                   sizeof(uint64_t)) != 0)
            machine_fail("a live block of %zu bytes was overwritten, or its page released",
                         block->bytes);
    }
}

static void hold(struct block *place, struct block block)
{
    if (!block.start)
        machine_fail("an allocation of %zu bytes failed", block.bytes);
    if ((uintptr_t)block.start % sizeof(uint64_t) != 0)
        machine_fail("a block of %zu bytes is not aligned", block.bytes);
    for (const struct block *held = world.blocks; held < world.blocks + world.count; held++) {
        if (held->start && block.start < held->start + held->bytes &&
            held->start < block.start + block.bytes)
            machine_fail("a block was given out twice, or overlaps another");
    }
    *place = block;
    use_new_block(place);
}

static void allocate(uint32_t actor, size_t bytes)
{
    char *start = foreign_calls.malloc(bytes);
    hold(&world.blocks[world.count++], (struct block){start, bytes, actor});
}

/* NULL if it has none. */
static struct block *block_of(uint32_t actor, bool is_oldest)
{
    for (size_t index = 0; index < world.count; index++) {
        struct block *block = &world.blocks[is_oldest ? index : world.count - 1 - index];
        if (block->start && block->owner == actor)
            return block;
    }
    return NULL;
}

static void release(struct block *block)
{
    use_live_block(block);
    foreign_calls.free(g_steal_pointer(&block->start));
}

static void lengthen(struct block *block)
{
    use_live_block(block);
    struct block longer = {.bytes = 3 * block->bytes, .owner = block->owner};
    longer.start = foreign_calls.realloc(g_steal_pointer(&block->start), longer.bytes);
    block->start = longer.start;
    if (block->start)
        use_live_block(block);
    block->start = NULL;
    hold(block, longer);
}

/* Takes what was there before. */
static void swap_mail(uint32_t actor, struct block *block)
{
    if (block)
        block->owner = NOBODY;
    uint64_t found = machine_exchange(&mailbox, block ? (uint64_t)(block - world.blocks) + 1 : 0);
    if (found)
        world.blocks[found - 1].owner = actor;
    if (found && !block)
        release(&world.blocks[found - 1]);
}

static void act(uint32_t number, char call)
{
    struct actor *actor = &world.actors[number];
    size_t bytes = current->settings[SIZE];
    machine_move(number % MOST_ACTORS);
    if (call == 'n')
        actor->thread = thread_begin(actor->births[actor->next_birth++]);
    thread_become(actor->thread);
    for (size_t count = call == 'A' ? current->settings[BATCH] : call == 'a' || call == 'b';
         count > 0; count--)
        allocate(number, call == 'b' ? 8 * bytes : bytes);
    if (call == 'f')
        release(block_of(number, true));
    for (struct block *block = NULL; call == 'F' && (block = block_of(number, true));)
        release(block);
    if (call == 'r' && foreign_calls.realloc)
        lengthen(block_of(number, false));
    if (call == 'g' || call == 't')
        swap_mail(number, call == 'g' ? block_of(number, true) : NULL);
    if (call == 'e')
        thread_run_destructors();
    if (call == 'x')
        thread_end();
}

static void deal(uint32_t giver, bool deals_all)
{
    do {
        for (uint32_t taker = 0; taker < MOST_ACTORS && current->scripts[taker]; taker++) {
            if (taker != giver && block_of(giver, true))
                block_of(giver, true)->owner = taker;
        }
    } while (deals_all && block_of(giver, true));
}

/* The main thread is the parent of all. */
static void create_threads(uint32_t number, const char *script)
{
    for (; *script; script++) {
        number = g_ascii_isdigit(*script) ? (uint32_t)(*script - '0') : number;
        struct actor *actor = &world.actors[number];
        if (*script == 'n')
            actor->births[actor->next_birth++] = thread_create();
    }
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    (void)config;
    current = scenario;
    world = (struct world){0};
    world.actors[NOBODY].thread = malloc_start();
    /* In a process the main thread makes the first call, and some mallocs know it by that. */
    if (*scenario->prelude)
        foreign_calls.free(foreign_calls.malloc(1));
    create_threads(0, scenario->prelude);
    for (uint32_t number = 0; number < MOST_ACTORS && scenario->scripts[number]; number++) {
        create_threads(number, scenario->scripts[number]);
        world.actors[number].next_birth = 0;
    }
    uint32_t number = 0;
    for (const char *call = scenario->prelude; *call; call++) {
        if (g_ascii_isdigit(*call))
            number = (uint32_t)(*call - '0');
        else if (*call == 'd' || *call == 'D')
            deal(number, *call == 'D');
        else
            act(number, *call);
    }
    prepared = world;
}

static void begin(void)
{
    world = prepared;
}

/* A damaged list shows only when it is used, so each thread that is left allocates once more. */
static void judge(void)
{
    for (uint32_t number = 0; number < MOST_ACTORS && current->scripts[number]; number++) {
        if (!g_str_has_suffix(current->scripts[number], "x"))
            act(number, number == 0 ? 'A' : 'a');
    }
    for (struct block *block = world.blocks; block < world.blocks + world.count; block++)
        block->owner = NOBODY;
    act(NOBODY, 'F');
    act(NOBODY, 'a');
}

#define AFTER(script)                                                                              \
    .prelude = (script), .set_up = set_up, .begin = begin, .act = act, .judge = judge

const struct scenario malloc_scenarios[] = {
    {"malloc/first-calls", 3, {"naf", "naf"}, {48, 2}, AFTER("")},
    {"malloc/first-calls-3", 4, {"na", "na", "na"}, {48, 2}, AFTER("")},
    {"malloc/first-large-calls", 2, {"naf", "naf", "naf"}, {300000, 1}, AFTER("")},
    {"malloc/remote-frees", 4, {"A", "f", "f"}, {4000, 20}, AFTER("1n2n0nAd")},
    {"malloc/remote-frees-small", 2, {"A", "ff", "fa"}, {500, 20}, AFTER("1na2na0nAdd")},
    {"malloc/remote-frees-large", 2, {"A", "F", "Fa"}, {40000, 4}, AFTER("1n2n0nAD")},
    {"malloc/last-free", 2, {"Ab", "F", "F"}, {4000, 20}, AFTER("1n2n0nAD")},
    {"malloc/thread-exit", 3, {"x", "Fa", "Fa"}, {4000, 4}, AFTER("1na2n0nAD")},
    {"malloc/adoption", 3, {"Fa", "nax", "na"}, {4000, 4}, AFTER("0n1nADx")},
    {"malloc/two-orphans", 3, {"na", "nax", "na", "na"}, {48, 2}, AFTER("0na1na0x1x")},
    {"malloc/reused-thread-id", 2, {"xnFa", "naf"}, {48, 4}, AFTER("0nA")},
    {"malloc/late-calls", 2, {"eaafx", "naaf"}, {48, 4}, AFTER("0nAff")},
    {"malloc/reuse-in-turn", 2, {"aa", "aafa"}, {48, 4}, AFTER("1n0nAF")},
    {"malloc/reuse-in-turn-large", 1, {"aa", "aafa"}, {300000, 4}, AFTER("1n0nAF")},
    {"malloc/reuse-in-batches", 1, {"A", "AAFA"}, {1000, 40}, AFTER("1n0nAAAF")},
    {"malloc/reuse", 3, {"agfa", "tat", "afa"}, {48, 2}, AFTER("0na1n2na")},
    {"malloc/reuse-large", 2, {"faf", "afa"}, {1200000, 1}, AFTER("0na1n")},
    {"malloc/resize", 1, {"rgar", "trf"}, {2000, 2}, AFTER("0nA1n0d")},
    {0},
};
