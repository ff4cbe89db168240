/* Text in fixed buffers, for code that must not call malloc. */
#ifndef CORE_BASE_TEXT_H
#define CORE_BASE_TEXT_H

#include "core/base/compiler.h"

#include <spanlab/spanlab.h>

/* Appends to the string in `buffer`, and cuts what does not fit. */
void sl_text_append(char *buffer, size_t capacity, const char *format, ...) SL_PRINTF(3);

/* Sets the message, unless `error` is NULL. Returns false, for `return sl_fail(...)`. */
bool sl_fail(struct sl_error *error, const char *format, ...) SL_PRINTF(2);

#endif
