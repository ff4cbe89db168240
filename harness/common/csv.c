#include "harness/common/csv.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <csv.h>

#include <string.h>

/* As many as a spreadsheet has. */
enum { MOST_COLUMNS = 16384 };

static void add_field(void *field, size_t bytes, void *context)
{
    struct csv_rows *rows = context;
    if (rows->fields->len == MOST_COLUMNS)
        die(EXIT_USAGE, "%s: line %zu has more columns than the limit of %d", rows->path,
            rows->line, MOST_COLUMNS);
    g_ptr_array_add(rows->fields, g_strndup(bytes ? field : "", bytes));
}

bool csv_next_row(struct csv_rows *rows)
{
    g_clear_pointer(&rows->fields, g_ptr_array_unref);
    if (!rows->rest || !*rows->rest)
        return false;
    rows->line++;
    rows->text = strsep(&rows->rest, "\n");
    rows->fields = g_ptr_array_new_with_free_func(g_free);
    /* A parser for each line, so that a stray quote in a title cannot swallow the rows below. */
    struct csv_parser parser;
    size_t bytes = strlen(rows->text);
    csv_init(&parser, 0);
    csv_set_delim(&parser, (unsigned char)rows->separator);
    csv_set_blk_size(&parser, bytes + 1);
    if (csv_parse(&parser, rows->text, bytes, add_field, NULL, rows) != bytes)
        die_of_memory(rows->path);
    csv_fini(&parser, add_field, NULL, rows);
    csv_free(&parser);
    return true;
}

const char *csv_field(const struct csv_rows *rows, size_t column)
{
    return column < rows->fields->len ? rows->fields->pdata[column] : "";
}

static void write_field(const char *text, FILE *stream)
{
    bool is_negative = *text == '-' && text[1] && !text[1 + strspn(text + 1, "0123456789.")];
    bool is_formula = *text && strchr("=+-@\t\r", *text) && !is_negative;
    g_autofree char *safe = g_strconcat(is_formula ? "'" : "", text, NULL);
    if (is_formula || strpbrk(text, ",\"\r\n"))
        csv_fwrite(stream, safe, strlen(safe));
    else
        fputs(text, stream);
}

void csv_write_fields(const char *const *fields, size_t count, const char *ending, FILE *stream)
{
    for (size_t index = 0; index < count; index++) {
        write_field(fields[index] ? fields[index] : "", stream);
        fputs(index + 1 < count ? "," : ending, stream);
    }
}
