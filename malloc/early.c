/*
 * Memory for the time before a plug-in is loaded.
 *
 * The real heap needs the plug-in, and dlopen() needs malloc. So until then a small heap of
 * built-in variants serves. Its blocks are never reused: the real heap sends them down its slow
 * paths, which ignore their frees.
 */
#include "malloc/preload.h"

#include "variants/catalog/catalog.h"

static _Atomic(struct sl_heap *) early_heap; /* written once, under the caller's mutex */

struct sl_heap *preload_make_early_heap(void)
{
    struct sl_heap *heap = sl_load(&early_heap, relaxed);
    struct sl_config config;
    if (!heap && sl_config_parse("go1.8,max-heap=8M,scavenger=off", &config, NULL))
        heap = sl_catalog_build_heap(&config, NULL);
    /* Release: pairs with preload_early_heap_of(). */
    sl_store(&early_heap, heap, release);
    return heap;
}

struct sl_heap *preload_early_heap_of(const void *block)
{
    /* Acquire: pairs with preload_make_early_heap(). */
    struct sl_heap *heap = sl_load(&early_heap, acquire);
    return heap && sl_page_of(block) - heap->pages.arenas.range.first <
                       heap->pages.arenas.range.pages
               ? heap
               : NULL;
}
