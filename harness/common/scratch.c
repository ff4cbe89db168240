/* The scratch files of files.h. They are apart because the worker gets them, and only libc. */
#include "harness/common/files.h"

#include "harness/common/util.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *scratch_directory(void)
{
    const char *directory = getenv("TMPDIR");
    return directory && *directory ? directory : "/tmp";
}

void scratch_rewind(FILE *file)
{
    if (fflush(file) != 0 || ferror(file))
        die(EXIT_FAILED, "cannot write a file in %s: %s", scratch_directory(), strerror(errno));
    rewind(file);
}

FILE *scratch_file(void)
{
    return scratch_file_in(scratch_directory());
}

FILE *scratch_file_in(const char *directory)
{
    char *path = format_text("%s/spanlab-XXXXXX", directory);
    int descriptor = mkstemp(path);
    if (descriptor < 0)
        die(EXIT_FAILED, "cannot make a file in %s: %s", directory, strerror(errno));
    unlink(path);
    free(path);
    return must(fdopen(descriptor, "w+b"));
}
