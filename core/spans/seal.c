/* With check=on, each free object carries a seal where other allocators keep their links. */
#include "core/spans/span.h"

#include <string.h>

enum { SEAL_WORDS = 2 };

static size_t make_seal(const struct sl_span_tier *tier, const struct sl_span *span,
                        const void *object, uint64_t seal[SEAL_WORDS])
{
    seal[0] = ((uintptr_t)object ^ (uintptr_t)tier) * 0x9e3779b97f4a7c15 | 1;
    seal[1] = ~seal[0];
    /* Class 0 has 0 bytes. */
    return sl_min(tier->classes.of[span->size_class].object_bytes, SEAL_WORDS * sizeof *seal);
}

void sl_seal_write(const struct sl_span_tier *tier, const struct sl_span *span, void *object)
{
    uint64_t seal[SEAL_WORDS];
    size_t bytes = make_seal(tier, span, object, seal);
    memcpy(object, seal, bytes);
}

bool sl_seal_is_intact(const struct sl_span_tier *tier, const struct sl_span *span,
                       const void *object)
{
    uint64_t seal[SEAL_WORDS];
    size_t bytes = make_seal(tier, span, object, seal);
    return memcmp(object, seal, bytes) == 0;
}

void sl_seal_new_span(const struct sl_span_tier *tier, const struct sl_span *span)
{
    const struct sl_class *size_class = &tier->classes.of[span->size_class];
    SL_UNPOISON(span->start, sl_span_bytes(span));
    for (size_t index = 0; index < size_class->objects; index++)
        sl_seal_write(tier, span, span->start + index * size_class->object_bytes);
}
