/*
 * Huge pages only where the pages are known to be used.
 *
 * A program that uses small objects touches nearly every page under them. So each new page of their
 * spans pays for one page of a frame, and a frame that such a span enters gets a huge page once it
 * is paid for. Whatever gets the rest of that frame, the waste is no more than the payment. Nothing
 * says how a program will use a large block, so that gets huge pages only after the fact.
 */
#include <spanlab/huge_pages.h>

enum { OBJECT_BYTES, PRICE_BYTES };

static const struct sl_parameter parameters[] = {
    [OBJECT_BYTES] = {"object-bytes", "the largest objects that count as dense", 0, 32768, 8192,
                      false},
    [PRICE_BYTES] = {"price-bytes", "the new spans of such objects that pay for one huge page", 0,
                     1 << 30, 2 << 20, false},
    {0},
};

static enum sl_huge decide(const struct sl_huge_view *run)
{
    if (run->object_bytes == 0)
        return SL_HUGE_IF_FULL;
    if (run->object_bytes > run->parameters[OBJECT_BYTES] || run->new_pages == 0)
        return SL_HUGE_NO;
    uint64_t *paid_pages = run->state;
    uint64_t price_pages = run->parameters[PRICE_BYTES] >> SL_PAGE_SHIFT;
    /* Savings are limited, so that dense use long ago pays for little. */
    *paid_pages = sl_min(*paid_pages + run->new_pages, 2 * price_pages);
    if (run->frames == 0 || *paid_pages < run->frames * price_pages)
        return SL_HUGE_NO;
    *paid_pages -= run->frames * price_pages;
    return SL_HUGE_NOW;
}

const struct sl_huge_pages_ops sl_huge_pages_dense = {
    .name = "dense",
    .summary = "for small objects, and for frames that a freed block has filled; also named `on`",
    .parameters = parameters,
    .decide = decide,
};
