/* Raw system calls, so that none is a cancellation point. */
#include "variants/catalog/csv.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { END = -1, END_OF_TEXT = 0x1a, NO_BREAK_SPACE = 0xa0, NARROW_SPACE = 0x202f, BOM = 0xfeff };

static int peek_byte(struct sl_csv *csv)
{
    if (csv->next == csv->end) {
        long bytes = syscall(SYS_read, (long)csv->descriptor, csv->buffer, sizeof csv->buffer);
        if (bytes < 0)
            csv->fault = "it cannot be read";
        if (bytes <= 0)
            return END;
        csv->next = 0;
        csv->end = (size_t)bytes;
    }
    return csv->buffer[csv->next];
}

static int next_byte(struct sl_csv *csv)
{
    int byte = peek_byte(csv);
    csv->next += byte != END;
    return byte;
}

/* A byte that begins no valid sequence stands for itself, as in Latin-1. */
static int next_utf8(struct sl_csv *csv)
{
    int code = next_byte(csv);
    int more = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : code >= 0xc2;
    for (int index = 0; index < more && (peek_byte(csv) & 0xc0) == 0x80; index++)
        code = (index == 0 ? code & 0x3f >> more : code) << 6 | (next_byte(csv) & 0x3f);
    return code;
}

static int next_code(struct sl_csv *csv)
{
    if (csv->encoding == SL_CSV_UTF8)
        return next_utf8(csv);
    int first = next_byte(csv);
    int second = next_byte(csv);
    if (first != END && second == END)
        csv->fault = "it ends in the middle of a UTF-16 character";
    if (first == END || second == END)
        return END;
    return csv->encoding == SL_CSV_UTF16_LE ? second << 8 | first : first << 8 | second;
}

/* ASCII, with each line end as '\n'. */
static int next_character(struct sl_csv *csv)
{
    int code = csv->pending ? csv->pending : next_code(csv);
    csv->pending = 0;
    if (code == '\r') {
        int following = next_code(csv);
        csv->pending = following == '\n' ? 0 : following;
        code = '\n';
    }
    if (code == 0)
        csv->fault = "it is not text in UTF-8 or UTF-16; save it as CSV";
    if (code == END || csv->fault)
        return END;
    csv->lines_ended += code == '\n';
    if (code == NO_BREAK_SPACE || code == NARROW_SPACE || code == BOM || code == END_OF_TEXT)
        return ' ';
    return code < 0x7f && (code >= ' ' || code == '\t' || code == '\n') ? code : '?';
}

const char *sl_csv_open(struct sl_csv *csv, const char *path, char separator)
{
    /* Not blocking, since a pipe with no writer would hang the call. */
    long flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK;
    *csv = (struct sl_csv){.descriptor = (int)syscall(SYS_openat, (long)AT_FDCWD, path, flags, 0L),
                           .separator = separator};
    if (csv->descriptor < 0)
        return errno == ENOENT || errno == ENOTDIR ? "there is no such file"
               : errno == EACCES                   ? "permission to read it is denied"
                                                   : "it cannot be opened";
    struct stat status;
    if (fstat(csv->descriptor, &status) != 0 || !S_ISREG(status.st_mode))
        csv->fault = "it is not a regular file";
    else if (status.st_size > SL_CSV_MOST_BYTES)
        csv->fault = "it has more than 1 MiB";
    if (csv->fault) {
        sl_csv_close(csv);
        return csv->fault;
    }
    if (peek_byte(csv) != END && csv->end >= 2) {
        int first = csv->buffer[0];
        int second = csv->buffer[1];
        if ((first == 0xff && second == 0xfe) || second == 0)
            csv->encoding = SL_CSV_UTF16_LE;
        else if ((first == 0xfe && second == 0xff) || first == 0)
            csv->encoding = SL_CSV_UTF16_BE;
    }
    return NULL;
}

void sl_csv_close(struct sl_csv *csv)
{
    (void)syscall(SYS_close, (long)csv->descriptor);
}

static void append(char field[SL_CSV_FIELD_BYTES], size_t *length, int letter)
{
    bool blank = letter == ' ' || letter == '\t' || letter == '\n';
    if (*length < SL_CSV_FIELD_BYTES - 1 && (*length > 0 || !blank))
        field[(*length)++] = (char)(blank ? ' ' : letter);
    else if (!blank)
        memcpy(field + SL_CSV_FIELD_BYTES - sizeof "...", "...", sizeof "...");
}

/* Returns what ended it: a separator, a line end or END. `field` starts zeroed. */
static int read_field(struct sl_csv *csv, char field[SL_CSV_FIELD_BYTES], bool first)
{
    enum { PLAIN, QUOTED, AFTER_QUOTE, COMMENT } state = PLAIN;
    size_t length = 0;
    uint32_t line = csv->lines_ended;
    for (;;) {
        int letter = next_character(csv);
        /* On a later line, a mark with text after it is the start of another field. */
        bool was_opened_again = state == AFTER_QUOTE && csv->lines_ended > line && letter > ' ' &&
                                letter != '"' && letter != csv->separator;
        if (((letter == END && state == QUOTED) || was_opened_again) && !csv->fault)
            csv->fault = "a quotation mark is never closed";
        if (letter == END || (state != QUOTED && letter == '\n') ||
            (state != QUOTED && state != COMMENT && letter == csv->separator))
            return letter;
        if (state == QUOTED && letter == '"') {
            state = AFTER_QUOTE;
        } else if (state == PLAIN && length == 0 && letter == '"') {
            state = QUOTED;
        } else {
            if (state == AFTER_QUOTE)
                state = letter == '"' ? QUOTED : PLAIN;
            else if (state == PLAIN && length == 0 && first && letter == '#')
                state = COMMENT;
            append(field, &length, letter);
        }
    }
}

/* A spreadsheet's error, such as #N/A or #DIV/0!, is a bad value and no comment. */
static bool is_comment(const char *field)
{
    if (*field != '#')
        return false;
    size_t length = strspn(field + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?");
    return !strchr("!?", field[length]) && !memchr(field, '/', length + 1);
}

bool sl_csv_next(struct sl_csv *csv, struct sl_csv_record *record)
{
    for (int ending = 0; ending != END;) {
        *record = (struct sl_csv_record){.line = csv->lines_ended + 1};
        ending = 0;
        for (uint32_t index = 0; ending != END && ending != '\n'; index++) {
            char unkept[SL_CSV_FIELD_BYTES] = "";
            char *field = index < SL_CSV_FIELDS ? record->fields[index] : unkept;
            ending = read_field(csv, field, index == 0);
            record->count = *field ? index + 1 : record->count;
            record->has_separator |= ending == csv->separator;
        }
        if (record->count > 0 && !is_comment(record->fields[0]))
            return !csv->fault;
    }
    return false;
}
