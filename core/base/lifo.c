#include "core/base/lifo.h"

#include <stddef.h>

enum { ALIGNMENT_BITS = 4, NODE_BITS = 48 - ALIGNMENT_BITS, COUNT_BITS = 64 - NODE_BITS };
/* Both counts are in the highest bits of their words, so that they wrap alike. */
#define TAKEN ((uint64_t)1 << NODE_BITS)
enum { UNLINKED = 1, REFERENCE = 1 << (32 - COUNT_BITS) };

static struct sl_lifo_node *node_of(uint64_t top)
{
    return (struct sl_lifo_node *)(uintptr_t)(top % TAKEN << ALIGNMENT_BITS);
}

bool sl_lifo_is_empty(const struct sl_lifo *lifo)
{
    return !node_of(sl_load(&lifo->top, relaxed));
}

void sl_lifo_push(struct sl_lifo *lifo, struct sl_lifo_node *node)
{
    sl_store(&node->balance, 0, relaxed);
    uint64_t top = sl_load(&lifo->top, relaxed);
    /* Release: pairs with the fetch-add in sl_lifo_pop(). Every later write continues it. */
    do
        node->below = top;
    while (!sl_cas(&lifo->top, &top, (uintptr_t)node >> ALIGNMENT_BITS, release, relaxed));
}

/* The caller has a reference to the node in `top`. Returns what to add to that node's balance. */
static uint32_t try_to_unlink(struct sl_lifo *lifo, uint64_t top)
{
    const struct sl_lifo_node *node = node_of(top);
    while (node_of(top) == node) {
        /* Relaxed: the pop that gets the node below pairs with that node's own push. */
        if (sl_cas(&lifo->top, &top, node->below, relaxed, relaxed))
            return (uint32_t)(top / TAKEN - 1) * REFERENCE + UNLINKED;
    }
    return -(uint32_t)REFERENCE;
}

struct sl_lifo_node *sl_lifo_pop(struct sl_lifo *lifo)
{
    while (!sl_lifo_is_empty(lifo)) {
        /* Acquire: pairs with sl_lifo_push(). */
        uint64_t top = sl_fetch_add(&lifo->top, TAKEN, acquire) + TAKEN;
        struct sl_lifo_node *node = node_of(top);
        if (!node)
            break;
        uint32_t change = try_to_unlink(lifo, top);
        /* Acquire and release: the other pops' reads of the node come before its next use. */
        if (sl_fetch_add(&node->balance, change, acq_rel) + change == UNLINKED)
            return node;
    }
    return NULL;
}
