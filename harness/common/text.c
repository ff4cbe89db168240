/* read_text() of files.h. It is apart so that only the programs which call it load ICU. */
#include "harness/common/files.h"

#include "harness/common/util.h"

#include <unicode/ucnv.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { PIECE_BYTES = 65536 };

/* The data ends in a zero byte, which *length does not count. */
static char *read_all(const char *path, size_t most_mib, size_t *length)
{
    struct stat status;
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!stream || fstat(fileno(stream), &status) != 0)
        die(EXIT_USAGE, "cannot read %s: %s", path, strerror(errno));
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

/* It frees the data. */
static char *to_utf8(const char *path, const char *encoding, char *data, size_t *length)
{
    size_t room = *length + *length / 2;
    char *text = calloc(room + 1, 1);
    const char *in = data;
    char *out = text;
    UErrorCode status = text ? U_ZERO_ERROR : U_MEMORY_ALLOCATION_ERROR;
    UConverter *source = ucnv_open(encoding, &status);
    UConverter *target = ucnv_open("UTF-8", &status);
    ucnv_setToUCallBack(source, UCNV_TO_U_CALLBACK_STOP, NULL, NULL, NULL, &status);
    if (U_FAILURE(status))
        die_of_memory(path);
    ucnv_convertEx(target, source, &out, text + room, &in, data + *length, NULL, NULL, NULL, NULL,
                   true, true, &status);
    ucnv_close(source);
    ucnv_close(target);
    if (U_FAILURE(status))
        die(EXIT_USAGE, "%s is marked as %s, but is damaged near byte %td", path, encoding,
            in - data);
    free(data);
    *length = (size_t)(out - text);
    return text;
}

char *read_text(const char *path, size_t most_mib)
{
    size_t length = 0;
    char *text = read_all(path, most_mib, &length);
    const char *encoding =
        ucnv_detectUnicodeSignature(text, (int32_t)length, NULL, &(UErrorCode){U_ZERO_ERROR});
    if (encoding)
        text = to_utf8(path, encoding, text, &length);
    if (strlen(text) != length)
        die(EXIT_USAGE,
            "%s is not a text file: it has a zero byte. Save it as UTF-8, or as UTF-16 with a "
            "byte-order mark",
            path);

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
