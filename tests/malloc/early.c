/*
 * A library that starts even before the allocator does. The first malloc then comes from inside
 * atexit(), which holds a lock of libc's; and these fork handlers run while the heap is closed.
 */
#include <pthread.h>
#include <stdlib.h>

int early_registrations;

static void allocate(void)
{
    for (size_t bytes = 1; bytes < 10000000; bytes *= 4) {
        void *block = malloc(bytes);
        if (!block)
            abort();
        free(block);
    }
}

__attribute__((constructor)) static void start(void)
{
    pthread_key_t key;
    for (int turn = 0; turn < 100; turn++)
        early_registrations += atexit(allocate) == 0;
    for (int turn = 0; turn < 100; turn++)
        early_registrations += pthread_atfork(allocate, allocate, allocate) == 0;
    /* With so many keys taken, libc allocates to store the allocator's own. */
    for (int turn = 0; turn < 100; turn++)
        early_registrations += pthread_key_create(&key, NULL) == 0;
}
