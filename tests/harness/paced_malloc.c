/* glibc's malloc behind a chain of PACE divisions, which is nearly all of its cost. */
#include <stdlib.h>

// NOLINTBEGIN(bugprone-reserved-identifier): glibc's own names for its allocator.
void *__libc_malloc(size_t bytes);
void __libc_free(void *block);
// NOLINTEND(bugprone-reserved-identifier)

static volatile double sink = 3;

void *malloc(size_t bytes)
{
    double value = sink;
    for (int step = 0; step < PACE; step++)
        value = 9 / value;
    sink = value;
    return __libc_malloc(bytes);
}

void free(void *block)
{
    __libc_free(block);
}
