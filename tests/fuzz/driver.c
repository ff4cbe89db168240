#include "tests/fuzz/fuzz.h"

#include <setjmp.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

static jmp_buf refusal;
FILE *fuzz_sink;

/* Bad input must be refused as such, with a message, and not end as a failed run. */
// NOLINTNEXTLINE(bugprone-reserved-identifier): the linker's name for a wrapped function.
_Noreturn void __wrap_die(enum exit_status status, const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    EXPECT(status == EXIT_USAGE && length > 0);
    longjmp(refusal, 1);
}

const char *fuzz_file(const void *data, size_t bytes)
{
    static int descriptor = -1;
    static char path[32];
    if (descriptor < 0)
        descriptor = memfd_create("input", 0);
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    EXPECT(ftruncate(descriptor, 0) == 0 && pwrite(descriptor, data, bytes, 0) == (ssize_t)bytes);
    return path;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    char *text = memcpy(new_array(bytes + 1, 1), data, bytes);
    fuzz_sink = must(fopen("/dev/null", "w"));
    if (setjmp(refusal) == 0)
        fuzz_one(text, bytes);
    /*
     * A refusal leaves streams open, and glibc chains each stream to the one opened before it. The
     * memory that a refusal leaves is why fuzz.sh runs in rounds.
     */
    FILE *newest = must(fopen("/dev/null", "w"));
    while (newest->_chain != fuzz_sink)
        fclose(newest->_chain);
    fclose(newest);
    fclose(fuzz_sink);
    free(text);
    return 0;
}
