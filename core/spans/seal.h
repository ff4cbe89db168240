/*
 * With check=on, each free object carries a seal where other allocators keep their links. The real
 * free lists are bins and bitmaps, which a stray write to a free object could not reach.
 */
#ifndef CORE_SPANS_SEAL_H
#define CORE_SPANS_SEAL_H

#include "core/spans/span.h"

/* A large block has no seal, and always counts as sealed. */
void sl_seal_write(const struct sl_span_tier *tier, const struct sl_span *span, void *object);
bool sl_seal_is_intact(const struct sl_span_tier *tier, const struct sl_span *span,
                       const void *object);
void sl_seal_new_span(const struct sl_span_tier *tier, const struct sl_span *span);

#endif
