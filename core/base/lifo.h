/*
 * A lock-free intrusive stack for the core's pools. It needs only a single-width CAS, has no ABA,
 * and never reads a node that has left it. So a node's memory is the user's outside the stack.
 *
 * It is Treiber's stack with split reference counts. A pop first takes a reference to the top node,
 * by adding to a count that shares a word with the node's address. No node leaves the stack while a
 * reference to it is held: it is unlinked by one CAS, and then goes to whichever pop drops the last
 * reference. The other pops try the next node.
 *
 * A stalled pop keeps one node from the others. Fewer than 2^20 pops may be under way at once.
 */
#ifndef CORE_BASE_LIFO_H
#define CORE_BASE_LIFO_H

#include <spanlab/sync.h>

/* At a multiple of 16 below 2^48. It needs no set-up. */
struct sl_lifo_node {
    uint64_t below; /* the stack's word before the push; constant while the node is in the stack */
    /* The references that were taken, once it is unlinked, less those dropped. */
    _Atomic uint32_t balance;
    uint32_t spare; /* the user's, also in the stack */
};

/* Zero is empty. */
struct sl_lifo {
    _Atomic uint64_t top; /* the node, and above it how many references were taken; that wraps */
};

/* What was written before a push is visible after the pop that returns that node. */
void sl_lifo_push(struct sl_lifo *lifo, struct sl_lifo_node *node);
/* NULL if each node was gone or being popped, at some moment of the call. */
struct sl_lifo_node *sl_lifo_pop(struct sl_lifo *lifo);
/* A hint, which orders nothing. */
bool sl_lifo_is_empty(const struct sl_lifo *lifo);

#endif
