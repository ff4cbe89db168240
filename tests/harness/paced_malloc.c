/* glibc's malloc behind a chain of PACE divisions, which is nearly all of its cost. */
#include <stdlib.h>

void *__libc_malloc(size_t bytes); // NOLINT(bugprone-reserved-identifier): glibc's own name

static volatile double sink = 3;

void *malloc(size_t bytes)
{
    double value = sink;
    for (int step = 0; step < PACE; step++)
        value = 9 / value;
    sink = value;
    return __libc_malloc(bytes);
}
