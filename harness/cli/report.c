/* The commands that read results. */
#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/report/report.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

static const struct format {
    const char *name;
    void (*write)(const json_t *sections, FILE *stream); /* NULL for a figure */
    bool binary;
} formats[] = {
    {"table", write_table, false}, {"csv", write_csv, false}, {"benchstat", write_benchstat, false},
    {"html", write_html, false},   {"svg", NULL, false},      {"pdf", NULL, true},
    {"png", NULL, true},
};

static const struct format *find_format(const char *name)
{
    for (size_t index = 0; name && index < SL_COUNT_OF(formats); index++) {
        if (strcasecmp(name, formats[index].name) == 0)
            return &formats[index];
    }
    return NULL;
}

/* By the ending of the path. A table is not written under the name of another format. */
static const struct format *format_for(const char *path)
{
    static const char *const others[] = {
        "tex", "latex", "md",   "json", "xml",  "tsv", "xls", "xlsx", "ods",  "doc", "docx",
        "odt", "jpg",   "jpeg", "gif",  "webp", "eps", "ps",  "tif",  "tiff", "gz",  "zip"};
    struct stat status;
    const char *dot = path ? strrchr(path, '.') : NULL;
    if (!dot || strchr(dot, '/') || strcasecmp(dot, ".txt") == 0 ||
        (stat(path, &status) == 0 && S_ISDIR(status.st_mode)))
        return &formats[0];
    const struct format *format = find_format(strcasecmp(dot, ".htm") == 0 ? "html" : dot + 1);
    for (size_t index = 0; !format && index < SL_COUNT_OF(others); index++) {
        if (strcasecmp(dot + 1, others[index]) == 0)
            die(EXIT_USAGE,
                "a report is not written as %s; end the name in .txt, .csv, .html, .svg, .pdf or "
                ".png, or give --format",
                dot);
    }
    if (!format)
        notice("no format ends in %s, so %s gets the plain-text table", dot, path);
    return format ? format : &formats[0];
}

/* Where the report goes; NULL is stdout. The caller frees it. */
static char *target_of(const struct format *format, const char *path)
{
    struct stat status;
    if (!path && !format->binary)
        return NULL;
    if (!path)
        return format_text("report.%s", format->name);
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return format_text("%s/report.%s", path, format->name);
    const char *slash = strrchr(path, '/');
    if (strcmp(slash ? slash + 1 : path, "results.json") == 0)
        die(EXIT_USAGE, "a report is not written over %s", path);
    return must(strdup(path));
}

static int report(const struct command *command, int count, char **arguments)
{
    static const struct option options[] = {
        {"format", 1, NULL, 'f'}, {"output", 1, NULL, 'o'}, {0}};
    const struct format *format = NULL;
    const char *path = NULL;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":f:o:", options)) != -1;) {
        if (option == 'o')
            path = optarg;
        else if (!(format = find_format(optarg)))
            die(EXIT_USAGE,
                "unknown format '%s'; valid: table, csv, benchstat, html, svg, pdf, png", optarg);
    }
    if (optind == count)
        usage_error(command, "no results are named");
    format = format ? format : format_for(path);

    json_t *sections = must(json_array());
    for (int index = optind; index < count; index++) {
        json_t *results = results_load(arguments[index]);
        report_merge(sections, results);
        json_decref(results);
    }
    report_note_missing_shards(sections);
    for (size_t index = 0; index < json_array_size(sections); index++) {
        json_t *shortfall = section_shortfall(json_array_get(sections, index));
        if (shortfall)
            notice("warning: the results are %s", json_string_value(shortfall));
        json_decref(shortfall);
    }
    char *target = target_of(format, path);
    if (format->write) {
        struct output output = output_open(target);
        format->write(sections, output.stream);
        output_close(&output);
    } else {
        write_figures(sections, format->name, target);
    }
    free(target);
    json_decref(sections);
    return EXIT_OK;
}

static int compare(const struct command *command, int count, char **arguments)
{
    next_option(command, count, arguments, ":", (const struct option[]){{0}});
    if (count - optind != 2)
        usage_error(command, "two results are needed");
    json_t *old = results_load(arguments[optind]);
    json_t *new = results_load(arguments[optind + 1]);
    bool regressed = write_comparison(old, new, stdout);
    json_decref(old);
    json_decref(new);
    return regressed ? EXIT_FAILED : EXIT_OK;
}

const struct command command_report = {
    "report",
    "DIR... [--format FORMAT] [-o PATH]",
    "merge results and show them",
    "  -f, --format FORMAT   table, csv, benchstat, html, svg, pdf or png (by the ending of PATH, "
    "or table)\n"
    "  -o, --output PATH     default: stdout, but report.pdf and report.png for those two\n",
    report,
};

const struct command command_compare = {
    "compare", "OLD NEW", "give ratios between two results; exit 1 on a significant regression",
    "",        compare,
};
