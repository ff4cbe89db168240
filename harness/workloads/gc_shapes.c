/*
 * Four shapes of a live heap, for markers. Each thread builds its part of one, and then allocates
 * nodes that die at once. So the shape stays as it is, and every cycle marks it again.
 */
#include "harness/workloads/collected.h"

enum { LIVE };
enum { STRIDE = 256, CHILDREN = 8, EDGES = 4, KEY_BYTES = 16, VALUE_BYTES = 24 };

struct branch {
    struct branch *children[CHILDREN];
};

struct link {
    struct link *next;
    uint64_t number, rest[2];
};

/* The first edges form one ring through all vertices. */
struct vertex {
    struct vertex *edges[EDGES];
    uint64_t number, rest;
};

struct item {
    struct item *next;
    uint64_t *key, *value;
    uint64_t hash;
};

static const struct sl_type branch_type = {sizeof(struct branch), (const uint64_t[]){0xff}};
static const struct sl_type link_type = {sizeof(struct link), (const uint64_t[]){1}};
static const struct sl_type vertex_type = {sizeof(struct vertex), (const uint64_t[]){0xf}};
static const struct sl_type item_type = {sizeof(struct item), (const uint64_t[]){7}};

struct shape {
    const struct sl_type *type;
    size_t bytes; /* of a node, with what only that one leads to */
    /* Each is for so many nodes. The first leaves them in a root, and the second counts them. */
    void **(*build)(struct gc_thread *thread, uint64_t count);
    uint64_t (*count)(void *root, uint64_t count);
};

/* A parent comes before its children, which share the other nodes evenly. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static void grow(struct gc_thread *thread, struct branch *branch, uint64_t below)
{
    for (uint64_t child = 0; child < CHILDREN && child < below; child++) {
        store(thread, &branch->children[child], new_object(thread, &branch_type));
        grow(thread, branch->children[child], (below - child - 1) / CHILDREN);
    }
}

static void **build_tree(struct gc_thread *thread, uint64_t count)
{
    void **root = gc_thread_roots(thread, 1);
    grow(thread, *root = new_object(thread, &branch_type), count - 1);
    return root;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static uint64_t count_tree(void *root, uint64_t count)
{
    uint64_t found = root != NULL;
    for (size_t child = 0; root && child < CHILDREN; child++)
        found += count_tree(((struct branch *)root)->children[child], count);
    return found;
}

static void **build_list(struct gc_thread *thread, uint64_t count)
{
    void **root = gc_thread_roots(thread, 1);
    for (uint64_t number = count; number-- > 0;) {
        struct link *link = new_object(thread, &link_type);
        link->number = number;
        store(thread, &link->next, *root);
        *root = link;
    }
    return root;
}

static uint64_t count_list(void *root, uint64_t count)
{
    uint64_t found = 0;
    for (const struct link *link = root; link && found <= count && link->number == found;
         link = link->next)
        found++;
    return found;
}

static void **build_graph(struct gc_thread *thread, uint64_t count)
{
    uint64_t *random = &thread->worker->random;
    void **root = gc_thread_roots(thread, 1);
    void **all = *root = new_pointers(thread, count);
    for (uint64_t index = 0; index < count; index++) {
        uint64_t other = random_below(random, index + 1);
        store(thread, &all[index], all[other]);
        store(thread, &all[other], new_object(thread, &vertex_type));
    }
    for (uint64_t index = 0; index < count; index++) {
        struct vertex *vertex = all[index];
        vertex->number = index;
        for (size_t edge = 0; edge < EDGES; edge++)
            store(thread, &vertex->edges[edge],
                  all[edge == 0 ? (index + 1) % count : random_below(random, count)]);
        if (thread->mutator)
            sl_gc_safepoint(thread->mutator);
    }
    *root = all[0];
    return root;
}

static uint64_t count_graph(void *root, uint64_t count)
{
    uint64_t found = 0;
    for (const struct vertex *vertex = root; found < count && vertex->number == found;
         vertex = vertex->edges[0])
        found++;
    return found;
}

/* As many buckets as items, with chains. */
static void **build_map(struct gc_thread *thread, uint64_t count)
{
    void **root = gc_thread_roots(thread, 1);
    void **buckets = *root = new_pointers(thread, count);
    for (uint64_t number = 0; number < count; number++) {
        struct item *item = new_object(thread, &item_type);
        item->hash = random_below(&thread->worker->random, count);
        store(thread, &item->next, buckets[item->hash]);
        store(thread, &buckets[item->hash], item);
        store(thread, &item->key, new_bytes(thread, KEY_BYTES));
        store(thread, &item->value, new_bytes(thread, VALUE_BYTES));
        *item->key = *item->value = number + 1;
    }
    return root;
}

static uint64_t count_map(void *root, uint64_t count)
{
    uint64_t found = 0;
    for (uint64_t hash = 0; hash < count; hash++) {
        for (const struct item *item = ((void **)root)[hash]; item; item = item->next)
            found += item->hash == hash && *item->key > 0 && *item->key == *item->value;
    }
    return found;
}

static void run(struct worker *worker, const struct shape *shape)
{
    struct gc_thread thread = gc_thread_attach(worker);
    uint64_t count = worker->trial->values[LIVE] / worker->trial->threads / shape->bytes + 1;
    void **root = shape->build(&thread, count);
    void **last = new_table(&thread, 1);
    gc_thread_ready(&thread);
    do {
        for (uint32_t step = 0; step < STRIDE; step++)
            store(&thread, last, new_object(&thread, shape->type));
    } while (worker_did(worker, STRIDE));
    if (shape->count(*root, count) != count)
        worker_fail("damaged data: the live heap has lost its shape");
    gc_thread_detach(&thread);
}

#define SHAPE(id, its_name, its_summary, ...)                                                      \
    static void run_##id(struct worker *worker)                                                    \
    {                                                                                              \
        run(worker, &(const struct shape){__VA_ARGS__, build_##id, count_##id});                   \
    }                                                                                              \
    const struct workload workload_gc_##id = {                                                     \
        .name = (its_name),                                                                        \
        .summary = (its_summary),                                                                  \
        .kind = WORKLOAD_COLLECTED,                                                                \
        .parameters = {[LIVE] = {"live", 32 * MIB, 0, 64 * GIB,                                    \
                                 "live bytes, shared out among the threads"}},                     \
        .timed = run_##id,                                                                         \
        .sampled = run_##id,                                                                       \
    }

SHAPE(tree, "gc-wide-tree", "garbage beside a live tree with 8 children to a node: marking",
      &branch_type, sizeof(struct branch));
SHAPE(list, "gc-list", "garbage beside a long live list: marking", &link_type, sizeof(struct link));
SHAPE(graph, "gc-graph", "garbage beside a live graph with 4 random edges to a node: marking",
      &vertex_type, sizeof(struct vertex));
SHAPE(map, "gc-hash-map", "garbage beside a live hash map with chains: marking", &item_type,
      sizeof(struct item) + KEY_BYTES + VALUE_BYTES + sizeof(void *));
