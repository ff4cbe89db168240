/* What a program's file tells of its malloc. A name is found on the PATH. A script counts as its
 * interpreter. */
#ifndef HARNESS_MEASURE_EXECUTABLE_H
#define HARNESS_MEASURE_EXECUTABLE_H

#include <stdbool.h>

/* A clause such as "/bin/x is linked statically". NULL also for a file that cannot be read. */
const char *why_preload_is_ignored(const char *program);
/* The same for a malloc in the executable, which comes before any library's. */
const char *why_malloc_is_its_own(const char *program);
/* Whether a library that it starts with has a malloc, and is not the C library. */
bool links_a_malloc(const char *program);

#endif
