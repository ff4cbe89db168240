/* Builds many lists in a collected heap, keeps only the last, and frees nothing itself. */
#include <spanlab/gc.h>

#include <stdio.h>

struct node {
    struct node *next;
    long number;
};

static const uint64_t node_pointers = SL_POINTER(struct node, next);
static const struct sl_type node_type = {sizeof(struct node), &node_pointers};

int main(int count, char **arguments)
{
    struct sl_error error;
    struct sl_gc *gc = sl_gc_create(count > 1 ? arguments[1] : "go1.15", &error);
    struct sl_mutator *self = gc ? sl_gc_attach(gc) : NULL;
    if (!self) {
        fprintf(stderr, "%s\n", gc ? "no memory" : error.message);
        return 1;
    }
    void **list = sl_gc_push(self, 1); /* a root: it keeps the list alive across allocations */
    for (long number = 0; number < 1000000; number++) {
        if (number % 1000 == 0)
            *list = NULL;
        struct node *node = sl_gc_alloc(self, &node_type);
        if (!node)
            return 1;
        node->number = number;
        sl_gc_write(self, &node->next, *list);
        *list = node;
    }
    sl_gc_collect(self);

    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    printf("%llu of %llu nodes are alive\n", (unsigned long long)stats.objects,
           (unsigned long long)stats.allocated_objects);
    sl_gc_detach(self);
    sl_gc_destroy(gc);
    return 0;
}
