/*
 * Mellor-Crummey and Scott's queue lock. It is fair, and each waiter spins on its own stack.
 *
 * Concurrency Kit's relies on an address dependency to order a waiter's setting of its flag before
 * the holder's clearing of it. Processors keep that order, but C11 does not.
 */
#include <spanlab/sync.h>

#include <stddef.h>

/* Its thread sets it up, and its neighbours in the queue then write one field each. */
struct node {
    _Atomic(struct node *) next;
    _Atomic bool waits;
};

_Static_assert(sizeof(struct node) <= offsetof(struct sl_hold, parameters), "it fits the words");

static bool acquire(void *state, struct sl_hold *hold)
{
    _Atomic(struct node *) *last = state;
    struct node *node = (struct node *)hold;
    sl_store(&node->next, NULL, relaxed);
    sl_store(&node->waits, true, relaxed);
    /* Acquire: pairs with the CAS in release(). Both: a node is set up before the next links to it.
     */
    struct node *previous = sl_exchange(last, node, acq_rel);
    if (!previous)
        return false;
    /* Release: pairs with the loads in release(), so `waits` is set before it is cleared. */
    sl_store(&previous->next, node, release);
    /* Acquire: pairs with the store in release(). */
    while (sl_load(&node->waits, acquire))
        sl_pause();
    return true;
}

static void release(void *state, struct sl_hold *hold)
{
    _Atomic(struct node *) *last = state;
    struct node *node = (struct node *)hold;
    /* Each order here pairs with one in acquire(). */
    struct node *next = sl_load(&node->next, acquire);
    if (!next && sl_cas(last, &(struct node *){node}, NULL, release, relaxed))
        return;
    while (!next && !(next = sl_load(&node->next, acquire)))
        sl_pause();
    sl_store(&next->waits, false, release);
}

const struct sl_lock_ops sl_lock_mcs = {
    .name = "mcs",
    .summary = "a queue of waiters, each on its own cache line; never sleeps",
    .acquire = acquire,
    .release = release,
};
