/* Binary trees, built from the leaves up and then walked, beside one that lives to the end. */
#include "harness/workloads/collected.h"

enum { DEPTH, DEEPEST };
enum { SHALLOWEST = 4, DEPTH_STEP = 2 };

struct node {
    struct node *left, *right;
};

static const struct sl_type node_type = {sizeof(struct node), (const uint64_t[]){3}};

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static struct node *build(struct gc_thread *thread, uint64_t depth)
{
    if (depth == 0)
        return new_object(thread, &node_type);
    /* Boehm finds the children on the C stack. */
    void *plain[2];
    void **children = thread->mutator ? sl_gc_push(thread->mutator, 2) : plain;
    children[0] = build(thread, depth - 1);
    children[1] = build(thread, depth - 1);
    struct node *node = new_object(thread, &node_type);
    store(thread, &node->left, children[0]);
    store(thread, &node->right, children[1]);
    if (thread->mutator)
        sl_gc_pop(thread->mutator, children);
    return node;
}

/* The tree is rooted. A walk has safepoints, as it has in Go. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static uint64_t walk(struct gc_thread *thread, const struct node *node)
{
    if (!node->left)
        return 1;
    if (thread->mutator)
        sl_gc_safepoint(thread->mutator);
    return 1 + walk(thread, node->left) + walk(thread, node->right);
}

static uint64_t count_nodes(struct gc_thread *thread, const struct node *tree, uint64_t depth)
{
    uint64_t nodes = walk(thread, tree);
    if (nodes != ((uint64_t)2 << depth) - 1)
        worker_fail("damaged data: a tree of depth %d has %lu nodes", (int)depth,
                    (unsigned long)nodes);
    return nodes;
}

static void loop(struct worker *worker)
{
    const uint64_t *values = worker->trial->values;
    struct gc_thread thread = gc_thread_attach(worker);
    void **trees = gc_thread_roots(&thread, 2);
    uint64_t own_depth = worker->index == 0 ? values[DEPTH] : 0;
    trees[0] = build(&thread, own_depth);
    gc_thread_ready(&thread);
    /* Each depth gets as many nodes as the deepest. */
    for (uint64_t depth = SHALLOWEST, nodes = 0; worker_did(worker, nodes);
         depth = depth + DEPTH_STEP > values[DEEPEST] ? SHALLOWEST : depth + DEPTH_STEP) {
        nodes = 0;
        for (uint64_t left = (uint64_t)1 << (values[DEEPEST] - depth); left > 0; left--) {
            trees[1] = build(&thread, depth);
            nodes += count_nodes(&thread, trees[1], depth);
            trees[1] = NULL;
        }
    }
    count_nodes(&thread, trees[0], own_depth);
    gc_thread_detach(&thread);
}

const struct workload workload_gc_trees = {
    .name = "gc-trees",
    .summary = "binary trees of 16-byte nodes, beside a long-lived one: allocation and marking",
    .kind = WORKLOAD_COLLECTED,
    .parameters =
        {
            [DEPTH] = {"depth", 18, 0, 28, "of the long-lived tree"},
            [DEEPEST] = {"deepest", 14, SHALLOWEST, 20, "depth of the short-lived trees"},
        },
    .timed = loop,
    .sampled = loop,
};
