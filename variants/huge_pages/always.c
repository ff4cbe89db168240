/* Huge pages everywhere, as under the kernel's setting `always`. One touched byte costs 2 MiB. */
#include <spanlab/huge_pages.h>

static enum sl_huge decide(const struct sl_huge_view *run)
{
    (void)run;
    return SL_HUGE_NOW;
}

const struct sl_huge_pages_ops sl_huge_pages_always = {
    .name = "always",
    .summary = "for every frame, however sparsely it is used",
    .decide = decide,
};
