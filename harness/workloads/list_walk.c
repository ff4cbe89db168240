/*
 * A program builds a linked list, walks it a few times and drops it, on a heap that has aged: each
 * list's nodes are freed in a random order, among a few that live on. The walks are as fast as the
 * allocator's next addresses are near each other.
 */
#include <spanlab/workload.h>

enum { SIZE, NODES, WALKS };
enum { STRIDE = 256, SURVIVOR_SHARE = 16 };

struct node {
    uint64_t stamp;
    struct node *next;
};

static void walk(const struct node *node, uint64_t count)
{
    for (; node; node = node->next)
        count--;
    if (count != 0)
        worker_fail("damaged data: a list has changed its length");
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    uint64_t count = values[NODES];
    uint64_t all = count + count / SURVIVOR_SHARE;
    struct slot *slots = worker_scratch(all, sizeof *slots);
    uint32_t *order = shuffled_indices(worker, all);
    for (uint64_t index = 0; index < all; index++)
        fill_slot(worker, sampled, &slots[order[index]], values[SIZE]);
    for (uint64_t index = 0; index < count; index++)
        empty_slot(worker, sampled, &slots[index]);
    order = shuffled_indices(worker, count);
    worker_ready(worker);
    do {
        struct node *head = NULL;
        struct node **tail = &head;
        for (uint64_t index = 0; index < count; index++) {
            fill_slot(worker, sampled, &slots[index], values[SIZE]);
            *tail = slots[index].block;
            tail = &(*tail)->next;
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
        *tail = NULL;
        for (uint64_t pass = 0; pass < values[WALKS] && worker_did(worker, 0); pass++)
            walk(head, count);
        for (uint64_t index = 0; index < count; index++) {
            empty_slot(worker, sampled, &slots[order[index]]);
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
    } while (worker_did(worker, 2 * (count % STRIDE)));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_list_walk = {
    .name = "list-walk",
    .summary = "build and walk a linked list on an aged heap: the order of addresses",
    .parameters =
        {
            [SIZE] = {"size", 48, sizeof(struct node), MIB, "bytes in a node"},
            [NODES] = {"nodes", 100000, 1, 256 * MIB, "nodes in each thread's list"},
            [WALKS] = {"walks", 4, 0, MIB, "walks over each list"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
