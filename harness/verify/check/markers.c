/* Markers, on random heaps whose reachable objects a plain search has found. */
#include "core/base/os.h"
#include "core/gc/collector.h"
#include "harness/common/util.h"
#include "harness/verify/check/check.h"

#include <glib.h>

#include <inttypes.h>
#include <string.h>

enum { HEAPS = 24, NODES = 3000, ROOTS = 4, KINDS = 3, TYPE_WORDS = 128, MOST_LINKS = 256 };

struct node {
    void **slots;
    size_t count; /* of slots */
    const struct sl_type *type;
    bool is_reachable;
};

/* A check has its process to itself. The threads of one only read these, and collect. */
static const struct sl_marker_ops *subject;
static struct sl_gc *gc;
static struct node nodes[NODES];
static void *roots[ROOTS];
static _Atomic uint64_t scanned_bytes; /* relaxed */

static uint64_t checked_scan(struct sl_marking *marking, uint64_t budget_bytes)
{
    uint64_t bytes = subject->scan(marking, budget_bytes);
    uint64_t span_bytes = 0;
    for (uint32_t index = 1; index < gc->heap->spans.classes.count; index++)
        span_bytes = sl_max(span_bytes, gc->heap->spans.classes.of[index].pages * SL_PAGE_BYTES);
    if (bytes > budget_bytes + sl_max(span_bytes, 256 * SL_KIB))
        check_fail("a call with a budget of %" PRIu64 " bytes scanned %" PRIu64, budget_bytes,
                   bytes);
    sl_fetch_add(&scanned_bytes, bytes, relaxed);
    return bytes;
}

static bool is_pointer(const struct node *node, size_t slot)
{
    size_t word = slot % (node->type->bytes / 8);
    return node->type->pointers && node->type->pointers[word / 64] >> word % 64 & 1;
}

/* Most nodes are of a few types, so that their spans fill. The last type has no pointers. */
static void make_nodes(struct sl_mutator *mutator, size_t heap, uint64_t *random)
{
    static uint64_t masks[KINDS][TYPE_WORDS / 64];
    static struct sl_type types[KINDS];
    for (size_t kind = 0; kind < KINDS; kind++) {
        size_t words = kind == 0 ? 1 + heap % 8 : random_magnitude(random, 2, TYPE_WORDS);
        for (size_t word = 0; word < TYPE_WORDS / 64; word++)
            masks[kind][word] = heap % 3 == 0 ? UINT64_MAX : random_next(random) | 1;
        types[kind] = (struct sl_type){8 * words, kind + 1 < KINDS ? masks[kind] : NULL};
    }
    for (struct node *node = nodes; node < nodes + NODES; node++) {
        const struct sl_type *type = &types[random_below(random, 2) * random_below(random, KINDS)];
        size_t count =
            random_below(random, 64) ? 1 : random_magnitude(random, 1, 200000 / type->bytes);
        *node = (struct node){must(sl_gc_alloc_array(mutator, type, count)),
                              count * type->bytes / 8, type, false};
    }
}

static void *pointer_into(const struct node *node, uint64_t *random)
{
    return (char *)node->slots + random_below(random, 2) * random_below(random, 8 * node->count);
}

/*
 * Links a reachable node to others, which go on the stack if they are new. Slots that are no
 * pointers, and those of unreachable nodes, get addresses too, which the marker must not follow.
 */
static void link_node(const struct node *node, uint64_t spread, uint64_t *random, GPtrArray *stack)
{
    for (size_t turn = 0; turn < sl_min(node->count, MOST_LINKS); turn++) {
        size_t slot = node->count > MOST_LINKS ? random_below(random, node->count) : turn;
        size_t index =
            ((size_t)(node - nodes) + NODES + random_below(random, spread + 1) - spread / 3);
        struct node *target = &nodes[index % NODES];
        bool leads_on = node->is_reachable && is_pointer(node, slot);
        if (node->slots[slot])
            continue;
        /* Every fifth node is garbage. */
        if (leads_on && index % 5 == 0) {
            node->slots[slot] = random_below(random, 2) ? (void *)random_next(random) : NULL;
            continue;
        }
        node->slots[slot] = pointer_into(target, random);
        if (leads_on && !target->is_reachable) {
            target->is_reachable = true;
            g_ptr_array_add(stack, target);
        }
    }
}

/* No cycle runs meanwhile, so no store needs the barrier. */
static void build_heap(struct sl_mutator *mutator, size_t heap, uint64_t *random)
{
    make_nodes(mutator, heap, random);
    uint64_t spread = heap % 2 ? NODES : random_magnitude(random, 6, 200);
    g_autoptr(GPtrArray) stack = g_ptr_array_new();
    for (size_t root = 0; root < ROOTS; root++) {
        struct node *node = &nodes[root * NODES / ROOTS + 1];
        node->is_reachable = true;
        roots[root] = pointer_into(node, random);
        g_ptr_array_add(stack, node);
    }
    while (stack->len > 0)
        link_node(g_ptr_array_remove_index(stack, stack->len - 1), spread, random, stack);
    for (const struct node *node = nodes; node < nodes + NODES; node++) {
        if (!node->is_reachable)
            link_node(node, spread, random, stack);
    }
}

/* Returns the bytes that the marker had to scan. */
static uint64_t judge(void)
{
    uint64_t bytes = 0;
    for (const struct node *node = nodes; node < nodes + NODES; node++) {
        struct sl_span *span = sl_arenas_find(&gc->heap->pages.arenas, sl_page_of(node->slots));
        size_t index = sl_place_of(gc, node->slots).index;
        bool lives = span && !(sl_load(&span->free[index / 64], relaxed) >> index % 64 & 1);
        if (lives != node->is_reachable)
            check_fail("%s object of %zu bytes, %s pointers, was %s",
                       lives ? "an unreachable" : "a reachable", 8 * node->count,
                       node->type->pointers ? "with" : "without", lives ? "marked" : "not marked");
        if (lives && node->type->pointers && span->size_class != 0)
            bytes += sl_marked_span_of(span)->object_bytes;
    }
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    if (stats.marked_bytes != stats.object_bytes)
        check_fail("it counted %" PRIu64 " bytes as marked, but %" PRIu64 " were",
                   stats.marked_bytes, stats.object_bytes);
    heartbeat();
    return bytes;
}

static struct sl_mutator *open_heap(const struct sl_config *given)
{
    struct sl_config config = *given;
    struct sl_error error;
    subject = &given->marker;
    config.marker.scan = checked_scan;
    config.check = config.signal_safe = config.max_heap_bytes = 0;
    config.arena = SL_ARENA_SPARSE;
    if (!(gc = sl_gc_build(config, &(struct sl_gc_config){.gogc = SL_GOGC_OFF}, &error)))
        check_fail("%s", error.message);
    struct sl_mutator *mutator = must(sl_gc_attach(gc));
    if (!sl_gc_add_roots(mutator, roots, ROOTS))
        check_fail("no memory for a root");
    return mutator;
}

static void clear_heap(struct sl_mutator *mutator)
{
    memset(roots, 0, sizeof roots);
    sl_gc_collect(mutator);
}

/* The first cycles have no memory for a stack. */
void marker_check_alone(const struct check *check)
{
    uint64_t random = check->team.seed;
    struct sl_mutator *mutator = open_heap(check->config);
    for (size_t heap = 0; heap < HEAPS; heap++, clear_heap(mutator)) {
        build_heap(mutator, heap, &random);
        sl_store(&scanned_bytes, 0, relaxed);
        sl_store(&gc->heap->pages.meta.starved, heap < HEAPS / 4, relaxed);
        sl_gc_collect(mutator);
        sl_store(&gc->heap->pages.meta.starved, false, relaxed);
        uint64_t bytes = judge();
        if (sl_load(&scanned_bytes, relaxed) < bytes)
            check_fail("it had %" PRIu64 " bytes to scan, but reported %" PRIu64 " to the pacer",
                       bytes, sl_load(&scanned_bytes, relaxed));
    }
    sl_gc_destroy(gc);
}

static void collect_often(struct tester *tester)
{
    struct sl_mutator *mutator = must(sl_gc_attach(gc));
    do {
        sl_gc_collect(mutator);
        heartbeat();
    } while (has_time(tester));
    sl_gc_detach(mutator);
}

/* An object that one cycle has missed stays free, so the judge need not see each. */
void marker_check_threads(const struct check *check)
{
    enum { SHARED_HEAPS = 4 };
    uint64_t random = check->team.seed;
    struct team team = check->team;
    team.seconds /= SHARED_HEAPS;
    struct sl_mutator *mutator = open_heap(check->config);
    for (size_t heap = 0; heap < SHARED_HEAPS; heap++, clear_heap(mutator)) {
        build_heap(mutator, heap, &random);
        sl_gc_block(mutator);
        run_threads(team, collect_often);
        sl_gc_unblock(mutator);
        sl_gc_collect(mutator);
        judge();
    }
    sl_gc_destroy(gc);
}
