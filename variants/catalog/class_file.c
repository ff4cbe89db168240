/* classes=file:PATH. docs/configuration.md describes the format. It does not call malloc. */
#include "variants/catalog/private.h"
#include "variants/classes/tuned.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum column { OBJECT_BYTES, SPAN_BYTES, REUSE_OBJECTS, COLUMNS };
enum { ABSENT = -1, MOST_ROWS = SL_MAX_CLASSES - 1 };

static const char *const column_names[COLUMNS] = {"object_bytes", "span_bytes", "reuse_objects"};

struct reader {
    struct sl_csv csv;
    struct sl_csv_record record;
    int places[COLUMNS]; /* in a record */
    uint32_t width;      /* of the header */
    struct sl_class_table *table;
    uint32_t lines[MOST_ROWS]; /* of the table's rows */
    struct sl_error fault;     /* in the current record */
};

/* "Object Bytes" and "object-bytes" are object_bytes too. */
static bool names(struct sl_word heading, enum column column)
{
    char name[16];
    for (size_t index = 0; index < sl_min(heading.length, sizeof name); index++)
        name[index] = (char)(strchr(" -\n", heading.text[index]) ? '_' : heading.text[index]);
    return heading.length <= sizeof name &&
           sl_word_is((struct sl_word){name, heading.length}, column_names[column]);
}

static bool is_header(const struct sl_csv_record *record)
{
    for (uint32_t place = 0; place < sl_min(record->count, SL_CSV_FIELDS); place++) {
        if (names(record->fields[place], OBJECT_BYTES))
            return true;
    }
    return false;
}

static bool mentions(struct sl_word word, const char *part)
{
    for (size_t start = 0; start + strlen(part) <= word.length; start++) {
        if (sl_word_is((struct sl_word){word.text + start, strlen(part)}, part))
            return true;
    }
    return false;
}

/* Other columns are ignored, unless one looks like an attempt to give the spans. */
static bool read_header(struct reader *reader)
{
    struct sl_csv_record *record = &reader->record;
    if (record->count > SL_CSV_FIELDS)
        return sl_fail(&reader->fault, "a table may have at most %d columns", SL_CSV_FIELDS);
    const struct sl_word *near_miss = NULL;
    for (uint32_t place = 0; place < record->count; place++) {
        struct sl_word name = record->fields[place];
        if (mentions(name, "span") || mentions(name, "pages"))
            near_miss = &record->fields[place];
        for (enum column column = 0; column < COLUMNS; column++) {
            if (!names(name, column))
                continue;
            if (reader->places[column] != ABSENT)
                return sl_fail(&reader->fault, "there are two columns %s", column_names[column]);
            reader->places[column] = (int)place;
        }
    }
    if (near_miss && reader->places[SPAN_BYTES] == ABSENT)
        return sl_fail(&reader->fault, "unknown column '%.*s'; spans are given as span_bytes",
                       SL_WORD_SHOWN(*near_miss));
    reader->width = record->count;
    return true;
}

/* Such as 8.192e+03, if it is whole. */
static bool parse_scientific(struct sl_word word, uint64_t *number)
{
    struct sl_word exponent = word;
    struct sl_word fraction = sl_word_split(&exponent, sl_word_has(word, 'e') ? 'e' : 'E');
    struct sl_word whole = sl_word_split(&fraction, sl_word_has(word, ',') ? ',' : '.');
    if (exponent.length > 0 && *exponent.text == '+')
        sl_word_split(&exponent, '+');
    uint64_t places = 0;
    if (!sl_word_number(whole, false, number) || !sl_word_number(exponent, false, &places) ||
        *number > 9 || places > 9)
        return false;
    for (size_t index = 0; index < sl_max(places, fraction.length); index++) {
        uint64_t digit = index < fraction.length ? (uint64_t)(fraction.text[index] - '0') : 0;
        if (digit > (index < places ? 9 : 0))
            return false;
        *number = index < places ? 10 * *number + digit : *number;
    }
    return true;
}

/* A whole number, also as a spreadsheet shows it: 8,192 or 8192.0. But 8,000 could be either. */
static bool parse_number(struct sl_word word, uint64_t *number)
{
    if (sl_word_number(word, true, number) || parse_scientific(word, number))
        return true;
    size_t zeros = 0;
    while (zeros + 1 < word.length && word.text[word.length - 1 - zeros] == '0')
        zeros++;
    if (zeros > 0 && strchr(".,", word.text[word.length - 1 - zeros])) {
        if (zeros == 3)
            return false;
        word.length -= zeros + 1;
    }
    char digits[32];
    size_t count = 0;
    for (size_t index = 0; index < word.length; index++) {
        bool groups = index > 0 && *word.text != '0' && (word.length - index) % 4 == 0 &&
                      strchr(".,' _", word.text[index]);
        if (count == sizeof digits)
            return false;
        if (!groups)
            digits[count++] = word.text[index];
    }
    return sl_word_number((struct sl_word){digits, count}, false, number);
}

/* An optional column may be absent or empty, and *number then stays as it is. */
static bool read_number(struct reader *reader, enum column column, uint64_t *number)
{
    int place = reader->places[column];
    struct sl_word word = place == ABSENT || place >= (int)reader->record.count
                              ? sl_word_of("")
                              : reader->record.fields[place];
    return (word.length == 0 && column != OBJECT_BYTES) || parse_number(word, number) ||
           sl_fail(&reader->fault, "%s must be a whole number such as 8192, not '%.*s'",
                   column_names[column], SL_WORD_SHOWN(word));
}

static bool read_size(struct reader *reader, uint32_t *object_bytes)
{
    uint64_t bytes = 0;
    if (!read_number(reader, OBJECT_BYTES, &bytes))
        return false;
    if (bytes == 0 || bytes > SL_MOST_CLASS_BYTES)
        return sl_fail(&reader->fault, "a class has 8 to %d bytes, not %" PRIu64,
                       SL_MOST_CLASS_BYTES, bytes);
    if (bytes % 16 != 0 && bytes != 8 && bytes != 24)
        return sl_fail(&reader->fault,
                       "a class of %" PRIu64 " bytes breaks the alignment rule: "
                       "a size is 8, 24 or a multiple of 16",
                       bytes);
    *object_bytes = (uint32_t)bytes;
    return true;
}

static bool read_span(struct reader *reader, struct sl_class_row *row)
{
    uint64_t span_bytes = row->pages * SL_PAGE_BYTES;
    uint64_t least = sl_round_up(row->object_bytes, SL_PAGE_BYTES);
    uint64_t most = sl_class_most_pages(row->object_bytes) * SL_PAGE_BYTES;
    if (!read_number(reader, SPAN_BYTES, &span_bytes))
        return false;
    if (span_bytes % SL_PAGE_BYTES != 0 || span_bytes < least || span_bytes > most)
        return sl_fail(&reader->fault,
                       "for objects of %u bytes, span_bytes is a multiple of %zu from %" PRIu64
                       " to %" PRIu64 ", not %" PRIu64,
                       row->object_bytes, SL_PAGE_BYTES, least, most, span_bytes);
    uint64_t reuse_objects = 1;
    if (!read_number(reader, REUSE_OBJECTS, &reuse_objects))
        return false;
    if (reuse_objects == 0 || reuse_objects > span_bytes / row->object_bytes)
        return sl_fail(&reader->fault,
                       "reuse_objects is from 1 to the span's %" PRIu64 " objects, not %" PRIu64,
                       span_bytes / row->object_bytes, reuse_objects);
    row->pages = (uint16_t)(span_bytes / SL_PAGE_BYTES);
    row->reuse_objects = (uint16_t)reuse_objects;
    return true;
}

/* Rows may come in any order. */
static bool insert(struct reader *reader, struct sl_class_row row)
{
    struct sl_class_table *table = reader->table;
    uint32_t place = 0;
    while (place < table->count && table->rows[place].object_bytes < row.object_bytes)
        place++;
    if (place < table->count && table->rows[place].object_bytes == row.object_bytes)
        return sl_fail(&reader->fault, "duplicate class: %u bytes stands on line %u too",
                       row.object_bytes, reader->lines[place]);
    if (table->count == MOST_ROWS)
        return sl_fail(&reader->fault, "too many classes: a table may have at most %d", MOST_ROWS);
    for (uint32_t index = table->count++; index > place; index--) {
        table->rows[index] = table->rows[index - 1];
        reader->lines[index] = reader->lines[index - 1];
    }
    table->rows[place] = row;
    reader->lines[place] = reader->record.line;
    return true;
}

static bool read_row(struct reader *reader)
{
    uint32_t object_bytes = 0;
    if (reader->record.count > reader->width)
        return sl_fail(&reader->fault, "it has %u fields, and the header %u", reader->record.count,
                       reader->width);
    if (!read_size(reader, &object_bytes))
        return false;
    struct sl_class_row row = sl_tuned_class(object_bytes);
    return read_span(reader, &row) && insert(reader, row);
}

/* The one that stands beside object_bytes. Any other may be part of a field, without quotes. */
static char find_separator(const struct sl_csv *csv)
{
    for (const char *separator = ",;|\t"; *separator; separator++) {
        struct sl_csv trial = {.next = csv->text, .separator = *separator};
        for (struct sl_csv_record record; sl_csv_next(&trial, &record);) {
            if (record.has_separator && is_header(&record))
                return *separator;
        }
    }
    return ',';
}

/* What stands above the header, such as a title, is skipped. */
static bool read_records(struct reader *reader)
{
    reader->csv.separator = find_separator(&reader->csv);
    while (sl_csv_next(&reader->csv, &reader->record)) {
        if (reader->width > 0 ? !read_row(reader)
                              : is_header(&reader->record) && !read_header(reader))
            return false;
    }
    return !reader->csv.fault || sl_fail(&reader->fault, "%s", reader->csv.fault);
}

static bool read_table(const char *path, struct sl_class_table *table, struct sl_error *error)
{
    struct reader reader = {.places = {ABSENT, ABSENT, ABSENT}, .table = table};
    *table = (struct sl_class_table){0};
    /* A long path is cut from the front, so that the cause survives. */
    const char *shown = path + strlen(path) - sl_min(strlen(path), 300);
    const char *cause = sl_csv_open(&reader.csv, path);
    bool complete = !cause && read_records(&reader);
    sl_csv_close(&reader.csv);
    if (cause)
        return sl_fail(error, "cannot read the class table %s: %s", shown, cause);
    /* A field in quotes may have line ends. */
    for (char *end = reader.fault.message; (end = strchr(end, '\n'));)
        *end = ' ';
    if (!complete)
        return sl_fail(error, "%s: line %u: %.180s", shown, reader.record.line,
                       reader.fault.message);
    if (reader.width == 0)
        return sl_fail(error, "%s: no line names the column object_bytes", shown);
    for (uint32_t index = 0; index < table->count; index++) {
        if (table->rows[index].object_bytes % 16 == 0)
            return true;
    }
    return sl_fail(error, "%s: the table needs a class whose size is a multiple of 16", shown);
}

/* A whole path, so that the printed configuration holds in any directory. */
static bool name_table(struct sl_config *config, struct sl_word path, struct sl_error *error)
{
    char *name = config->classes_name;
    char *whole = (char *)memcpy(name, "file:", sizeof "file:") + strlen("file:");
    if (path.length == 0)
        return sl_fail(error, "classes=file: needs a path");
    bool relative = path.text[0] != '/';
    if (relative && syscall(SYS_getcwd, whole, (size_t)SL_MOST_PATH_BYTES) <= 0)
        return sl_fail(
            error, "the current directory has no usable name; give the class table's whole path");
    size_t length = strlen(whole) + relative + path.length;
    sl_text_append(name, sizeof config->classes_name, "%s%.*s", relative ? "/" : "",
                   (int)path.length, path.text);
    return (length <= SL_MOST_PATH_BYTES && !strchr(whole, ',')) ||
           sl_fail(error, "a class table's whole path may have %d bytes, and no comma: %s",
                   SL_MOST_PATH_BYTES, whole);
}

bool sl_class_file_load(struct sl_config *config, struct sl_word path, struct sl_error *error)
{
    int saved_errno = errno;
    bool loaded = name_table(config, path, error) &&
                  read_table(config->classes_name + strlen("file:"), &config->classes, error);
    errno = saved_errno;
    return loaded;
}
