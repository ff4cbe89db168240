/* A trace that is accepted must replay on every page heap. */
#include "tests/fuzz/fuzz.h"

#include "harness/recordings/page_trace.h"
#include "variants/catalog/catalog.h"

/* A replay takes time in proportion to the pages, so longer traces are only read. */
enum { MOST_REPLAYED_PAGES = 1 << 20 };

void fuzz_one(const char *text, size_t bytes)
{
    static struct sl_config config;
    struct sl_entry entry;
    pool_clear();
    struct page_trace trace = page_trace_read(fuzz_file(text, bytes));
    EXPECT(sl_config_parse("", &config, NULL));
    size_t page_heaps = 0;
    while (sl_config_variant(&config, SL_PART_PAGE_HEAP, page_heaps, &entry))
        page_heaps++;
    EXPECT(page_heaps > 0 &&
           sl_config_variant(&config, SL_PART_PAGE_HEAP, bytes % page_heaps, &entry));
    sl_config_select(&config, SL_PART_PAGE_HEAP, &entry);
    if (trace.grown_pages <= MOST_REPLAYED_PAGES)
        page_trace_replay(&trace, &config, fuzz_sink);
}
