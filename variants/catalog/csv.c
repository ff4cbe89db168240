/* Reading a CSV file, with raw system calls so that none is a cancellation point. */
#include "variants/catalog/private.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_BYTES = 1 << 20 };
enum { END_OF_TEXT = 0x1a, NO_BREAK_SPACE = 0xa0, NARROW_SPACE = 0x202f, BOM = 0xfeff };

/* A byte that begins no valid sequence stands for itself, as in Latin-1. */
static int next_utf8(const uint8_t **next)
{
    int code = *(*next)++;
    int more = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : code >= 0xc2;
    for (int index = 0; index < more && (**next & 0xc0) == 0x80; index++)
        code = (index == 0 ? code & 0x3f >> more : code) << 6 | (*(*next)++ & 0x3f);
    return code;
}

/* In place, to a string in which each line ends with '\n'. Other characters become '?'. */
static const char *make_ascii(char *text, size_t bytes)
{
    const uint8_t *next = (const uint8_t *)text;
    const uint8_t *end = next + bytes;
    bool is_big_endian = bytes >= 2 && (next[0] == 0 || (next[0] == 0xfe && next[1] == 0xff));
    bool is_utf16 =
        is_big_endian || (bytes >= 2 && (next[1] == 0 || (next[0] == 0xff && next[1] == 0xfe)));
    for (int code = 0, last = 0; next < end; last = code) {
        code = is_utf16 ? next[!is_big_endian] << 8 | next[is_big_endian] : next_utf8(&next);
        next += is_utf16 ? 2 : 0;
        if (code == 0 || next > end)
            return "it is not text in UTF-8 or UTF-16; save it as CSV";
        if (code == NO_BREAK_SPACE || code == NARROW_SPACE || code == BOM || code == END_OF_TEXT)
            *text++ = ' ';
        else if (code == '\r' || (code == '\n' && last != '\r'))
            *text++ = '\n';
        else if (code != '\n')
            *text++ = (char)(code < 0x7f && (code >= ' ' || code == '\t') ? code : '?');
    }
    *text = '\0';
    return NULL;
}

static const char *read_text(struct sl_csv *csv, long descriptor)
{
    struct stat status;
    if (fstat((int)descriptor, &status) != 0 || !S_ISREG(status.st_mode))
        return "it is not a regular file";
    if (status.st_size > MOST_BYTES)
        return "it has more than 1 MiB";
    char *text =
        mmap(NULL, MOST_BYTES + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (text == MAP_FAILED)
        return "there is no memory for it";
    csv->next = csv->text = text;
    long bytes = 0;
    long more = 0;
    while ((more = syscall(SYS_read, descriptor, text + bytes, MOST_BYTES - bytes)) > 0)
        bytes += more;
    return more < 0 ? "reading it failed" : make_ascii(text, (size_t)bytes);
}

const char *sl_csv_open(struct sl_csv *csv, const char *path)
{
    *csv = (struct sl_csv){.separator = ','};
    /* Not blocking, since a pipe with no writer would hang the call. */
    long flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK;
    long descriptor = syscall(SYS_openat, (long)AT_FDCWD, path, flags, 0L);
    if (descriptor < 0)
        return errno == ENOENT || errno == ENOTDIR ? "there is no such file"
               : errno == EACCES                   ? "permission to read it is denied"
                                                   : "it cannot be opened";
    const char *cause = read_text(csv, descriptor);
    (void)syscall(SYS_close, descriptor);
    return cause;
}

void sl_csv_close(struct sl_csv *csv)
{
    if (csv->text)
        (void)munmap(csv->text, MOST_BYTES + 1);
}

/* Stops before what ends the field. */
static struct sl_word read_field(struct sl_csv *csv, bool first)
{
    const char *start = csv->next + strspn(csv->next, csv->separator == '\t' ? " " : " \t");
    const char *quote = start;
    uint32_t line = csv->lines_ended;
    while (*start == '"' && *++quote && (*quote != '"' || (quote[1] == '"' && ++quote)))
        csv->lines_ended += *quote == '\n';
    /* A comment takes the whole line. */
    const char ends[] = {'\n', (char)(first && *start == '#' ? '\0' : csv->separator), '\0'};
    csv->next = quote + strcspn(quote, ends);
    bool is_quoted = *start == '"' && *quote && quote + 1 + strspn(quote + 1, " \t") >= csv->next;
    /* On a later line, a mark with text after it is the start of another field. */
    if (*start == '"' && !is_quoted && (!*quote || csv->lines_ended > line))
        csv->fault = "a quotation mark is never closed";
    start += is_quoted;
    return sl_word_trimmed(start, (size_t)((is_quoted ? quote : csv->next) - start));
}

/* A spreadsheet's error, such as #N/A or #DIV/0!, is a bad value and no comment. */
static bool is_comment(struct sl_word field)
{
    if (field.length == 0 || *field.text != '#')
        return false;
    size_t length = strspn(field.text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?");
    return !strchr("!?", field.text[length]) && !memchr(field.text, '/', length + 1);
}

bool sl_csv_next(struct sl_csv *csv, struct sl_csv_record *record)
{
    while (*csv->next && !csv->fault) {
        *record = (struct sl_csv_record){.line = csv->lines_ended + 1};
        char ending = csv->separator;
        for (uint32_t index = 0; ending == csv->separator; index++) {
            struct sl_word field = read_field(csv, index == 0);
            if (index < SL_CSV_FIELDS)
                record->fields[index] = field;
            record->count = field.length > 0 ? index + 1 : record->count;
            record->has_separator = index > 0;
            ending = *csv->next;
            csv->next += ending != '\0';
        }
        csv->lines_ended++;
        if (record->count > 0 && !is_comment(record->fields[0]))
            return !csv->fault;
    }
    return false;
}
