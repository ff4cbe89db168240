#include "harness/common/files.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* glibc's. In a prefix from Spack or conda, <iconv.h> is GNU libiconv's, and names another library.
 */
void *iconv_open(const char *to, const char *from);
size_t iconv(void *converter, char **in, size_t *in_bytes, char **out, size_t *out_bytes);
int iconv_close(void *converter);

enum { PIECE_BYTES = 65536 };

static FILE *open_input(const char *path, struct stat *status)
{
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!stream || fstat(fileno(stream), status) != 0)
        die(EXIT_USAGE, "cannot read %s: %s", path, strerror(errno));
    return stream;
}

/* The data ends in a zero byte, which *length does not count. */
static char *read_all(const char *path, size_t most_mib, size_t *length)
{
    struct stat status;
    FILE *stream = open_input(path, &status);
    size_t known = (size_t)status.st_size;
    char *data = NULL;
    size_t capacity = 0;
    *length = 0;
    do {
        if (*length > most_mib << 20 || known > most_mib << 20)
            die(EXIT_USAGE, "%s is larger than the limit of %zu %s", path,
                most_mib % 1024 ? most_mib : most_mib / 1024, most_mib % 1024 ? "MiB" : "GiB");
        if (*length + 1 >= capacity) {
            capacity = known > *length ? known + 2 : 2 * *length + PIECE_BYTES;
            if (!(data = realloc(data, capacity)))
                die_of_memory(path);
        }
        size_t room = capacity - 1 - *length;
        size_t read = fread(data + *length, 1, room < PIECE_BYTES ? room : PIECE_BYTES, stream);
        if (ferror(stream))
            die(EXIT_USAGE, "cannot read %s: %s", path, strerror(errno));
        if (memchr(data + *length, 0, read) && memmem(data + *length, read, "\0\0\0\0", 4))
            die(EXIT_USAGE, "%s is not a text file", path);
        *length += read;
    } while (!feof(stream));
    if (stream != stdin)
        fclose(stream);
    data[*length] = '\0';
    return data;
}

void die_of_memory(const char *path)
{
    die(EXIT_FAILED, "out of memory while reading %s", path);
}

/* Without a mark, a zero byte in the first character gives UTF-16 away. */
static const char *wide_encoding(const char *data, size_t length)
{
    if (length >= 4 && memcmp(data, "\xff\xfe\0\0", 4) == 0)
        return "UTF-32LE";
    if (length >= 2 && (memcmp(data, "\xff\xfe", 2) == 0 || (data[0] && !data[1])))
        return "UTF-16LE";
    if (length >= 2 && (memcmp(data, "\xfe\xff", 2) == 0 || (!data[0] && data[1])))
        return "UTF-16BE";
    return NULL;
}

static char *to_utf8(const char *path, const char *encoding, char *data, size_t *length)
{
    size_t room = 2 * *length;
    char *text = calloc(room + 1, 1);
    if (!text)
        die_of_memory(path);
    char *in = data;
    char *out = text;
    void *converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1 || iconv(converter, &in, length, &out, &room) == (size_t)-1)
        die(EXIT_USAGE, "%s looks like %s, but is damaged at byte %td", path, encoding, in - data);
    iconv_close(converter);
    free(data);
    *length = (size_t)(out - text);
    return text;
}

char *read_text(const char *path, size_t most_mib)
{
    size_t length = 0;
    char *text = read_all(path, most_mib, &length);
    const char *encoding = wide_encoding(text, length);
    if (encoding)
        text = to_utf8(path, encoding, text, &length);
    if (strlen(text) != length)
        die(EXIT_USAGE, "%s is not a text file: it has a zero byte", path);

    char *out = text + strcspn(text, "\xef\r\x1a");
    for (const char *in = out; *in; in++) {
        /* Files that were joined have a mark at each seam. DOS tools end a file with Ctrl-Z. */
        if (strncmp(in, "\xef\xbb\xbf", 3) == 0)
            in += 2;
        else if (*in == '\r' && in[1] != '\n')
            *out++ = '\n';
        else if (*in != '\r' && !(*in == '\x1a' && !in[1]))
            *out++ = *in;
    }
    *out = '\0';
    return text;
}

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
    char *partial = format_text("%s/", path);
    for (char *slash = partial; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (mkdir(partial, 0777) != 0 && errno != EEXIST)
            die(EXIT_USAGE, "cannot make the directory %s: %s", partial, strerror(errno));
        *slash = '/';
    }
    free(partial);
}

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
    char *path = format_text("%s/spanlab-XXXXXX", scratch_directory());
    int descriptor = mkstemp(path);
    if (descriptor < 0)
        die(EXIT_FAILED, "cannot make a file in %s: %s", scratch_directory(), strerror(errno));
    unlink(path);
    free(path);
    return must(fdopen(descriptor, "w+b"));
}
