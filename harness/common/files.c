#include "harness/common/files.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

char *read_first_line(const char *path, const char *fallback)
{
    char line[512];
    FILE *stream = fopen(path, "re");
    bool found = stream && fgets(line, sizeof line, stream);
    if (stream)
        fclose(stream);
    return must(found ? strndup(line, strcspn(line, "\n")) : strdup(fallback));
}

bool hash_file(const char *path, uint64_t *hash)
{
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return false;
    char buffer[65536];
    *hash = HASH_START;
    for (size_t bytes = 0; (bytes = fread(buffer, 1, sizeof buffer, stream)) > 0;)
        *hash = hash_bytes(*hash, buffer, bytes);
    bool complete = !ferror(stream);
    fclose(stream);
    return complete;
}

bool file_begins(const char *path, const char *text)
{
    FILE *stream = fopen(path, "rbe");
    while (stream && *text && fgetc(stream) == (unsigned char)*text)
        text++;
    if (stream)
        fclose(stream);
    return !*text;
}

void copy_rest(FILE *source, FILE *target)
{
    char buffer[65536];
    for (size_t bytes = 0; (bytes = fread(buffer, 1, sizeof buffer, source)) > 0;)
        fwrite(buffer, 1, bytes, target);
    if (ferror(source))
        die(EXIT_FAILED, "cannot read a file back: %s", strerror(errno));
}
