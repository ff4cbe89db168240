#include "core/base/meta.h"
#include "harness/common/basics.h"
#include "harness/recordings/page_trace.h"

#include <inttypes.h>

/* By bisection, since the contract has no call to ask. */
static uint64_t longest_free_run(const struct sl_page_heap_ops *ops, void *heap,
                                 uint64_t free_pages)
{
    struct sl_thread thread = {0};
    struct sl_grant grant;
    uint64_t fits = 0;
    for (uint64_t too_long = free_pages + 1; too_long - fits > 1;) {
        uint64_t pages = fits + (too_long - fits) / 2;
        if (ops->alloc(heap, &thread, pages, 1, &grant)) {
            ops->free(heap, &thread, grant.run, false);
            fits = pages;
        } else {
            too_long = pages;
        }
    }
    return fits;
}

/* An alloc that finds no run is left with no pages, and freeing it does nothing. */
static void perform(const struct sl_page_heap_ops *ops, void *heap, struct page_trace *trace,
                    struct page_operation *operation)
{
    struct sl_thread thread = {0};
    struct sl_grant grant = {0};
    if (operation->verb == PAGE_GROW) {
        if (!ops->grow(heap, &thread, operation->run))
            die(EXIT_FAILED, "no memory for the page heap's tables");
    } else if (operation->verb == PAGE_ALLOC) {
        bool found = ops->alloc(heap, &thread, operation->run.pages, 1, &grant);
        operation->run = found ? grant.run : (struct sl_run){0};
    } else if (trace->operations[operation->allocation].run.pages > 0) {
        ops->free(heap, &thread, trace->operations[operation->allocation].run, false);
    }
}

void page_trace_replay(struct page_trace *trace, const struct sl_config *config, FILE *answers)
{
    const struct sl_page_heap_ops *ops = &config->page_heap;
    struct sl_meta meta = {0};
    struct sl_variant_env env = sl_config_env(config, SL_PART_PAGE_HEAP, &meta);
    void *heap = must(ops->create(&env, &(struct sl_thread){0}));
    uint64_t start_ns = now_ns();
    for (size_t index = 0; index < trace->count; index++)
        perform(ops, heap, trace, &trace->operations[index]);
    double ns = (double)(now_ns() - start_ns);

    size_t misses = 0;
    for (size_t index = 0; index < trace->count; index++) {
        const struct page_operation *operation = &trace->operations[index];
        if (operation->verb != PAGE_ALLOC)
            continue;
        misses += operation->run.pages == 0;
        if (answers && operation->run.pages == 0)
            fprintf(answers, "%s none\n", operation->id);
        else if (answers)
            fprintf(answers, "%s %" PRIu64 "\n", operation->id, operation->run.first);
    }
    struct sl_page_usage usage = ops->usage(heap);
    uint64_t free_pages = usage.idle_pages + usage.released_pages;
    uint64_t longest = longest_free_run(ops, heap, free_pages);
    notice("%s: %zu operations, %.0f ns per operation, %zu found no run", ops->name, trace->count,
           trace->count ? ns / (double)trace->count : 0, misses);
    notice("%" PRIu64 " pages free at the end, %" PRIu64
           " in the longest run: fragmentation %.1f%%",
           free_pages, longest, free_pages ? 100 - 100 * (double)longest / (double)free_pages : 0);
    if (ops->destroy)
        ops->destroy(heap);
    sl_meta_destroy(&meta);
}
