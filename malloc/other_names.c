/*
 * glibc's other names for its malloc. A program that wraps malloc reaches the real one through
 * them, so the linker binds these calls within the library. They are not aliases, since a profile
 * would then show malloc under glibc's name.
 */
#include <spanlab/export.h>

#include <malloc.h>
#include <stdlib.h>

#define OTHER_NAME(type, name, parameters, arguments)                                              \
    SL_API type libc_##name parameters __asm__("__libc_" #name);                                   \
    type libc_##name parameters                                                                    \
    {                                                                                              \
        return name arguments;                                                                     \
    }

OTHER_NAME(void *, malloc, (size_t bytes), (bytes))
OTHER_NAME(void *, calloc, (size_t count, size_t bytes), (count, bytes))
OTHER_NAME(void *, realloc, (void *block, size_t bytes), (block, bytes))
OTHER_NAME(void *, reallocarray, (void *block, size_t count, size_t bytes), (block, count, bytes))
OTHER_NAME(void *, memalign, (size_t alignment, size_t bytes), (alignment, bytes))
OTHER_NAME(void *, valloc, (size_t bytes), (bytes))
OTHER_NAME(void *, pvalloc, (size_t bytes), (bytes))
OTHER_NAME(int, mallopt, (int option, int value), (option, value))
/* glibc would have callers use mallinfo2(). */
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
OTHER_NAME(struct mallinfo, mallinfo, (void), ())

SL_API void libc_free(void *block) __asm__("__libc_free");
SL_API void cfree(void *block);

void libc_free(void *block)
{
    free(block);
}

void cfree(void *block)
{
    free(block);
}
