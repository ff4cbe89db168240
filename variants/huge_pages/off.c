/* No huge pages, also where the kernel's setting is `always`. */
#include <spanlab/huge_pages.h>

static enum sl_huge decide(const struct sl_huge_view *run)
{
    (void)run;
    return SL_HUGE_NO;
}

const struct sl_huge_pages_ops sl_huge_pages_off = {
    .name = "off",
    .summary = "none, whatever the kernel's setting",
    .decide = decide,
};
