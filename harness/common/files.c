#include "harness/common/files.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <glib.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

struct output output_open(const char *path)
{
    if (!path || strcmp(path, "-") == 0)
        return (struct output){stdout, "the standard output", NULL, NULL};
    struct stat status;
    struct output output = {.path = path};
    /* A rename would replace a device or a pipe instead of writing to it, and miss an open file. */
    bool follows_links = strncmp(path, "/dev/", 5) != 0 && strncmp(path, "/proc/", 6) != 0;
    if (lstat(path, &status) != 0)
        output.target = must(strdup(path));
    else if ((!follows_links || stat(path, &status) == 0) && S_ISREG(status.st_mode))
        output.target = realpath(path, NULL);
    if (output.target)
        output.temporary = format_text("%s.%ld.part", output.target, (long)getpid());
    output.stream = fopen(output.temporary ? output.temporary : path, "wbe");
    if (!output.stream)
        die(EXIT_USAGE, "cannot write %s: %s", path, strerror(errno));
    remove_on_death(output.temporary);
    return output;
}

void output_close(struct output *output)
{
    bool written = fflush(output->stream) == 0 && !ferror(output->stream) &&
                   (!output->temporary || fsync(fileno(output->stream)) == 0);
    if (output->stream != stdout)
        written = fclose(output->stream) == 0 && written;
    if (written && output->temporary)
        written = rename(output->temporary, output->target) == 0;
    if (!written)
        die(EXIT_FAILED, "cannot write %s: %s", output->path, strerror(errno));
    remove_on_death(NULL);
    free(output->temporary);
    free(output->target);
}

void output_check(const char *path)
{
    struct output output = output_open(path);
    if (output.temporary)
        unlink(output.temporary);
    if (output.stream != stdout)
        fclose(output.stream);
    remove_on_death(NULL);
    free(output.temporary);
    free(output.target);
}

void output_spare(const char *path, const char *input)
{
    struct stat target;
    struct stat source;
    if (path && stat(path, &target) == 0 && stat(input, &source) == 0 && S_ISREG(target.st_mode) &&
        target.st_dev == source.st_dev && target.st_ino == source.st_ino)
        die(EXIT_USAGE, "the output would replace the input %s; choose another -o", input);
}

void make_directories(const char *path)
{
    if (g_mkdir_with_parents(path, 0777) != 0)
        die(EXIT_USAGE, "cannot make the directory %s: %s", path, strerror(errno));
}
