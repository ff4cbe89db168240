#include "harness/workloads/runtime/runtime.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static char *cause;
static size_t cause_capacity;

void send_failure_to(char *text, size_t capacity)
{
    cause = text;
    cause_capacity = capacity;
}

void worker_fail(const char *format, ...)
{
    /* The first thread to fail gives the cause. Relaxed: the flag guards nothing else. */
    static _Atomic bool failing;
    while (sl_exchange(&failing, true, relaxed))
        pause();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, cause_capacity, format, arguments);
    va_end(arguments);
    _exit(1);
}
