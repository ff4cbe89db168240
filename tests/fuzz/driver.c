#include "tests/fuzz/fuzz.h"

#include <setjmp.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MOST_STREAMS = 8 };

static jmp_buf refusal;
/* A refusal leaves these open. The memory that it leaves is why fuzz.sh runs in rounds. */
static FILE *streams[MOST_STREAMS];

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names for wrapped functions.
FILE *__real_fopen(const char *path, const char *mode);
int __real_fclose(FILE *stream);

static bool replace_stream(FILE *old, FILE *stream)
{
    for (size_t index = 0; index < MOST_STREAMS; index++) {
        if (streams[index] == old) {
            streams[index] = stream;
            return true;
        }
    }
    return false;
}

FILE *__wrap_fopen(const char *path, const char *mode)
{
    FILE *stream = __real_fopen(path, mode);
    /* libFuzzer opens its own files without the flag for close-on-exec. */
    EXPECT(!strchr(mode, 'e') || replace_stream(NULL, stream));
    return stream;
}

int __wrap_fclose(FILE *stream)
{
    replace_stream(stream, NULL);
    return __real_fclose(stream);
}

/* Bad input must be refused as such, with a message, and not end as a failed run. */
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
// NOLINTEND(bugprone-reserved-identifier)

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

FILE *fuzz_sink(void)
{
    static FILE *sink;
    return sink ? sink : (sink = must(fopen("/dev/null", "w")));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    char *text = memcpy(new_array(bytes + 1, 1), data, bytes);
    if (setjmp(refusal) == 0)
        fuzz_one(text, bytes);
    for (size_t index = 0; index < MOST_STREAMS; index++) {
        if (streams[index])
            fclose(streams[index]);
    }
    free(text);
    return 0;
}
