#include "core/base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void sl_text_append(char *buffer, size_t capacity, const char *format, ...)
{
    size_t length = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(buffer + length, capacity - length, format, arguments);
    va_end(arguments);
}

bool sl_fail(struct sl_error *error, const char *format, ...)
{
    if (!error)
        return false;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    return false;
}
