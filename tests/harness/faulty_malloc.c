/* glibc's malloc with one fault, which FAULT names at compile time. It sets in after some calls. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum { NONE, CRASH, HANG, OVERLAP, LATE_OVERLAP, QUIT };
enum { AFTER_SELF_TEST = 50000 };

// NOLINTBEGIN(bugprone-reserved-identifier): glibc's own names for its allocator.
void *__libc_malloc(size_t bytes);
void __libc_free(void *block);
// NOLINTEND(bugprone-reserved-identifier)

static const int fault = FAULT;
static _Thread_local __attribute__((tls_model("initial-exec"))) unsigned long calls;
static _Alignas(16) char only_block[2048];

void *malloc(size_t bytes)
{
    calls++;
    if (fault == CRASH && calls > AFTER_SELF_TEST)
        raise(SIGSEGV);
    while (fault == HANG && calls > AFTER_SELF_TEST)
        pause();
    if (fault == QUIT && calls > AFTER_SELF_TEST)
        _exit(0);
    /* The first kind shares only the later bytes of a block, and the second the whole. */
    if (fault == OVERLAP && calls > 1000 && calls % 16 == 0 && bytes <= 1024)
        return only_block + calls / 16 % 64 * 16;
    if (fault == LATE_OVERLAP && calls > AFTER_SELF_TEST && calls % 100 == 0 && bytes <= 1024)
        return only_block;
    return __libc_malloc(bytes);
}

void free(void *block)
{
    if ((size_t)((char *)block - only_block) >= sizeof only_block)
        __libc_free(block);
}
