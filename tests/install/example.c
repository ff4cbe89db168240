#include <spanlab/spanlab.h>

#include <stdio.h>

int main(void)
{
    struct sl_error error;
    struct sl_heap *heap = sl_heap_create("go1.15,lock=mcs", &error);
    if (!heap) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    void *block = sl_alloc(heap, 1000);
    printf("%zu usable bytes\n", sl_usable_size(heap, block));
    sl_free(heap, block);
    sl_heap_destroy(heap);
    return 0;
}
