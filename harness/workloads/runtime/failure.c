#include "harness/workloads/runtime/runtime.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

char *failure_text;

void worker_fail(const char *format, ...)
{
    /* The first thread to fail gives the cause. Relaxed: the flag guards nothing else. */
    static _Atomic bool failing;
    while (sl_exchange(&failing, true, relaxed))
        pause();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure_text, FAILURE_BYTES, format, arguments);
    va_end(arguments);
    _exit(1);
}
