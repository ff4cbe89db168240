/* A recording that is accepted must unpack. */
#include "tests/fuzz/fuzz.h"

#include "harness/recordings/recording.h"

#include <zstd.h>

enum { HEADER_BYTES = 16, MOST_LANES = 64 };

/* No mutation gets past the checksum, so an input without the header stands for the plain events.
 */
static const char *packed_file(const char *events, size_t bytes)
{
    size_t room = ZSTD_compressBound(bytes);
    char *file = memcpy(new_array(HEADER_BYTES + room, 1), "spanlab-rec\n\1\0\0", HEADER_BYTES);
    const char *path =
        fuzz_file(file, HEADER_BYTES + ZSTD_compress(file + HEADER_BYTES, room, events, bytes, 1));
    free(file);
    return path;
}

void fuzz_one(const char *text, size_t bytes)
{
    pool_clear();
    const char *path = *text == 's' ? fuzz_file(text, bytes) : packed_file(text, bytes);
    struct recording_summary summary = recording_summarise(path, MOST_LANES);
    fputs(recording_summary_text(&summary), fuzz_sink);
    if (summary.concurrent_threads > 0)
        fclose(recording_unpack(path, (uint32_t)summary.concurrent_threads));
}
