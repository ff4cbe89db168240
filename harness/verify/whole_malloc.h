/* A whole malloc, as `check` and `stress` call it. */
#ifndef HARNESS_VERIFY_WHOLE_MALLOC_H
#define HARNESS_VERIFY_WHOLE_MALLOC_H

#include <stdbool.h>
#include <stddef.h>

/* Any but the first two may be NULL. */
struct whole_malloc {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    size_t (*malloc_usable_size)(void *);
    int (*malloc_trim)(size_t);
};

/*
 * Loads a library beside this process's own malloc, which "" stands for. Only the functions count
 * that come from the same file as its malloc. It is for a check, and fails that if it cannot.
 */
struct whole_malloc whole_malloc_open(const char *library);

bool whole_malloc_aligns(const struct whole_malloc *subject);
/* By whichever function it has, from the one that `choice` picks on. */
void *whole_malloc_aligned(const struct whole_malloc *subject, size_t alignment, size_t bytes,
                           size_t choice);

#endif
