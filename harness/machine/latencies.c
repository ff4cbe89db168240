#include "harness/machine/latencies.h"

#include "harness/common/csv.h"
#include "harness/common/files.h"
#include "harness/common/pool.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

/* A matrix may have a few empty columns and its labels beside it. */
enum { MOST_FIELDS = MOST_MATRIX_CPUS + 16, FIELD_BYTES = 48 };

/* A line with a number in it. An empty field is NAN, and any other text is INFINITY. */
struct row {
    size_t line;
    size_t count; /* up to the last field that is not empty */
    size_t width; /* with the empty ones */
    double values[MOST_FIELDS];
};

struct sheet {
    const char *path;
    struct row *rows; /* with room for a heading, and one row too many */
    size_t count;
    size_t first_column;
    bool has_empty_first_row; /* as a triangle has */
};

/* With `has_points`, a comma would group thousands in some places and not in others. */
static double field_value(const char *text, bool has_points)
{
    char plain[FIELD_BYTES] = "";
    for (size_t length = 0; *text; text++) {
        if (length == FIELD_BYTES - 1)
            return INFINITY;
        /* A no-break space groups digits. */
        if (strncmp(text, "\xc2\xa0", 2) == 0)
            text++;
        else if (*text != '"')
            plain[length++] = *text;
    }
    char *field = plain + strspn(plain, " \t'");
    char *comma = strchr(field, ',');
    if (comma && !has_points)
        *comma = '.';
    char *end = field;
    double value = isdigit((unsigned char)field[*field == '-' || *field == '+' || *field == '.'])
                       ? strtod(field, &end)
                       : INFINITY;
    if (!*field || strcasecmp(field, "NaN") == 0 || strcmp(field, "-") == 0)
        return NAN;
    end += strspn(end, " ");
    end += end > field && strncmp(end, "ns", 2) == 0 ? 2 : 0;
    return end[strspn(end, " \t")] == '\0' && end > field ? value : INFINITY;
}

/* Beside either of the others, a comma is a decimal mark. Titles and notes have no say. */
static char find_separator(const char *text)
{
    size_t tabs = 0;
    size_t semicolons = 0;
    size_t lines = 0;
    for (const char *letter = text; *letter; letter++) {
        if (isdigit((unsigned char)*letter) || *letter == '"') {
            char next = letter[1 + strspn(letter + 1, " ")];
            tabs += next == '\t';
            semicolons += next == ';';
        }
        lines += *letter == '\n' && (isdigit((unsigned char)letter[1]) || letter[1] == '"');
    }
    size_t most = MAX(tabs, semicolons);
    if (most == 0 || 2 * most < lines)
        return ',';
    return tabs > semicolons ? '\t' : ';';
}

/* Whether the line begins with what stands for a missing value, and so is a row and no note. */
static bool begins_as_missing(const char *line)
{
    line += *line == '"';
    return (*line == '#' && isupper((unsigned char)line[1])) || strncasecmp(line, "NaN", 3) == 0 ||
           strncasecmp(line, "N/A", 3) == 0 || strncmp(line, "NA", 2) == 0;
}

/* In the last row, which is the longest. */
static bool has_decimal_points(const char *text)
{
    bool found = false;
    for (const char *line = text; *line; line += *line == '\n') {
        size_t length = strcspn(line, "\n");
        if (isdigit((unsigned char)line[*line == '"']))
            found = memchr(line, '.', length) != NULL;
        line += length;
    }
    return found;
}

static void read_rows(struct sheet *sheet, char *text)
{
    struct csv_rows csv = {sheet->path, .rest = text, find_separator(text)};
    bool has_points = has_decimal_points(text);
    while (csv_next_row(&csv)) {
        bool is_missing = sheet->count > 0 && begins_as_missing(csv.text);
        bool has_digit = strpbrk(csv.text, "0123456789");
        sheet->has_empty_first_row |= sheet->count == 0 && *csv.text == csv.separator && !has_digit;
        if (!is_missing && (!has_digit || *csv.text == '#'))
            continue;
        struct row *row = &sheet->rows[sheet->count];
        bool has_number = false;
        row->line = csv.line;
        for (row->count = row->width = 0; row->width < csv.fields->len; row->width++) {
            double value = field_value(csv_field(&csv, row->width), has_points);
            has_number |= isfinite(value);
            row->count = isnan(value) ? row->count : row->width + 1;
            if (row->width < MOST_FIELDS)
                row->values[row->width] = value;
        }
        sheet->count += has_number || is_missing;
        if (row->count > MOST_FIELDS || sheet->count > MOST_MATRIX_CPUS + 1)
            die(EXIT_USAGE, "%s: line %zu: a matrix may have at most %d CPUs", sheet->path,
                csv.line, MOST_MATRIX_CPUS);
    }
}

static double value_at(const struct sheet *sheet, size_t row, size_t column)
{
    column += sheet->first_column;
    return column < sheet->rows[row].count ? sheet->rows[row].values[column] : NAN;
}

/* Whether the first row ends in 0, 1, 2 and so on, or in 1, 2, 3, after anything but numbers. */
static bool has_heading(const struct sheet *sheet)
{
    const struct row *row = sheet->rows;
    size_t first = 0;
    while (!isfinite(row->values[first]))
        first++;
    bool counts = row->count - first >= 2 && (row->values[first] == 0 || row->values[first] == 1);
    for (size_t column = first + 1; counts && column < row->count; column++)
        counts = row->values[column] == row->values[column - 1] + 1;
    return counts;
}

/* Whether the first column is empty, or only names or counts the rows. */
static bool has_labels(const struct sheet *sheet)
{
    double start = value_at(sheet, 0, 0);
    bool counts = sheet->count >= 2 && isfinite(start) && start == floor(start);
    bool names = true;
    for (size_t row = 0; row < sheet->count; row++) {
        counts &= value_at(sheet, row, 0) == start + (double)row;
        names &= !isfinite(value_at(sheet, row, 0));
    }
    if (counts && start > 1 && sheet->count > 2 && !sheet->has_empty_first_row)
        die(EXIT_USAGE,
            "%s: column %zu counts from %g; remove it if it has labels, or else begin with "
            "the first CPU's empty row",
            sheet->path, sheet->first_column + 1, start);
    return ((counts && (start == 0 || start == 1)) || names) && sheet->first_column < MOST_FIELDS;
}

static double latency_at(const struct sheet *sheet, size_t row, size_t column)
{
    double value = value_at(sheet, row, column);
    if (!(value >= LEAST_LATENCY_NS && value <= MOST_LATENCY_NS))
        die(EXIT_USAGE, "%s: line %zu, column %zu: %s; a latency from %g to %g ns belongs there",
            sheet->path, sheet->rows[row].line, sheet->first_column + column + 1,
            isnan(value)   ? "it is empty"
            : isinf(value) ? "it is not a number"
                           : "it is out of range",
            LEAST_LATENCY_NS, MOST_LATENCY_NS);
    return value;
}

static size_t length_of(const struct sheet *sheet, size_t row)
{
    size_t count = sheet->rows[row].count;
    return count > sheet->first_column ? count - sheet->first_column : 0;
}

/*
 * The first CPU's row of a triangle is empty, so only a label or a zero keeps it in the sheet. In a
 * square, the two directions are averaged.
 */
static struct latencies *build_matrix(const struct sheet *sheet)
{
    bool lacks_first = value_at(sheet, 0, 0) > 0 && length_of(sheet, 0) == 1;
    bool is_square = length_of(sheet, 0) > 1;
    size_t cpus = sheet->count + lacks_first;
    if (cpus < 2 || cpus > MOST_MATRIX_CPUS)
        die(EXIT_USAGE, "%s: a matrix has 2 to %d CPUs", sheet->path, MOST_MATRIX_CPUS);
    for (size_t row = 0; is_square && row < cpus; row++) {
        /* The last row may end before its empty diagonal. */
        if (length_of(sheet, row) != cpus && (row + 1 < cpus || length_of(sheet, row) != row))
            die(EXIT_USAGE,
                "%s: line %zu has %zu columns, so this is neither a lower triangle nor a square of "
                "%zu rows",
                sheet->path, sheet->rows[row].line, length_of(sheet, row), cpus);
    }
    struct latencies *matrix = latencies_new(cpus);
    for (size_t cpu = 1; cpu < cpus; cpu++) {
        size_t row = cpu - lacks_first;
        for (size_t other = 0; other < cpu; other++) {
            double there = latency_at(sheet, row, other);
            double back = is_square ? latency_at(sheet, other, cpu) : there;
            matrix->ns[cpu][other] = round((there + back) * 50) / 100;
        }
        if (!is_square && length_of(sheet, row) > cpu + (value_at(sheet, row, cpu) == 0))
            die(EXIT_USAGE,
                "%s: line %zu has %zu values, and row %zu of a lower triangle has %zu; is a row "
                "missing, or a comma both the separator and the decimal mark?",
                sheet->path, sheet->rows[row].line, length_of(sheet, row), cpu + 1, cpu);
    }
    size_t width = sheet->rows[sheet->count - 1].width - sheet->first_column;
    if (width > cpus)
        notice("%s has %zu columns, but rows for only %zu CPUs; was it cut short?", sheet->path,
               width, cpus);
    return matrix;
}

struct latencies *latencies_read(const char *path)
{
    struct sheet sheet = {path, .rows = pool_alloc(MOST_MATRIX_CPUS + 2, sizeof *sheet.rows)};
    read_rows(&sheet, pool_adopt(read_text(path, SHORT_TEXT_MIB), free));
    if (sheet.count > 0 && has_heading(&sheet)) {
        sheet.rows++;
        sheet.count--;
    }
    if (sheet.count == 0)
        die(EXIT_USAGE, "%s has no latencies; `core-to-core-latency --csv` writes such a file",
            path);
    while (has_labels(&sheet))
        sheet.first_column++;
    return build_matrix(&sheet);
}

struct latencies *latencies_new(size_t size)
{
    struct latencies *matrix = pool_alloc(1, sizeof *matrix + size * sizeof *matrix->ns);
    matrix->size = size;
    for (uint32_t place = 0; place < size; place++)
        matrix->cpus[place] = place;
    return matrix;
}

size_t latencies_place(const struct latencies *matrix, uint32_t cpu)
{
    size_t place = 0;
    while (place < matrix->size && matrix->cpus[place] != cpu)
        place++;
    return place;
}
