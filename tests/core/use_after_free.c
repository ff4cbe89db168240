/* Misuses a block of the size that its argument gives. The asan build must report that. */
#include <spanlab/spanlab.h>

#include <stdlib.h>

int main(int count, char **arguments)
{
    struct sl_heap *heap = sl_heap_create("fast", NULL);
    char *block = sl_alloc(heap, count > 1 ? strtoul(arguments[1], NULL, 10) : 1);
    sl_free(heap, block);
    return *(volatile char *)block;
}
