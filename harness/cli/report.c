/* The commands that read results. */
#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/report/selection.h"
#include "harness/report/sheet.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

static const struct format {
    const char *name;
    const char *ending;
    void (*write)(const json_t *sections, FILE *stream); /* NULL for a figure */
    bool binary;
} formats[] = {
    {"table", "table", write_table, false},
    {"csv", "csv", write_csv, false},
    {"runs", "csv", write_runs, false},
    {"benchstat", "benchstat", write_benchstat, false},
    {"latex", "tex", write_latex, false},
    {"html", "html", write_html, false},
    {"svg", "svg", NULL, false},
    {"pdf", "pdf", NULL, true},
    {"png", "png", NULL, true},
};

static const struct format *find_format(const char *name)
{
    for (size_t index = 0; name && index < SL_COUNT_OF(formats); index++) {
        if (strcasecmp(name, formats[index].name) == 0 ||
            strcasecmp(name, formats[index].ending) == 0)
            return &formats[index];
    }
    return NULL;
}

/* By the ending of the path. A table is not written under the name of another format. */
static const struct format *format_for(const char *path)
{
    static const char *const others[] = {"md",  "json", "xml", "tsv",  "xls",  "xlsx", "ods",
                                         "doc", "docx", "odt", "jpg",  "jpeg", "gif",  "webp",
                                         "eps", "ps",   "tif", "tiff", "gz",   "zip"};
    struct stat status;
    const char *dot = path ? strrchr(path, '.') : NULL;
    if (!dot || strchr(dot, '/') || strcasecmp(dot, ".txt") == 0 ||
        (stat(path, &status) == 0 && S_ISDIR(status.st_mode)))
        return &formats[0];
    const struct format *format = find_format(strcasecmp(dot, ".htm") == 0 ? "html" : dot + 1);
    for (size_t index = 0; !format && index < SL_COUNT_OF(others); index++) {
        if (strcasecmp(dot + 1, others[index]) == 0)
            die(EXIT_USAGE,
                "a report is not written as %s; end the name in .txt, .csv, .tex, .html, .svg, "
                ".pdf or "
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
        return format_text("report.%s", format->ending);
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return format_text("%s/report.%s", path, format->ending);
    const char *slash = strrchr(path, '/');
    if (strcmp(slash ? slash + 1 : path, "results.json") == 0)
        die(EXIT_USAGE, "a report is not written over %s", path);
    return must(strdup(path));
}

struct report_request {
    const struct format *format;
    struct figure_request figure;
    struct selection selection;
};

static void parse_report(const struct command *command, int count, char **arguments,
                         struct report_request *request)
{
    enum { PANEL = 256, WIDTH, LABEL, METRIC, AGAINST };
    static const struct option options[] = {{"format", 1, NULL, 'f'},
                                            {"output", 1, NULL, 'o'},
                                            {"allocator", 1, NULL, 'a'},
                                            {"workload", 1, NULL, 'w'},
                                            {"threads", 1, NULL, 't'},
                                            {"panel", 1, NULL, PANEL},
                                            {"width", 1, NULL, WIDTH},
                                            {"label", 1, NULL, LABEL},
                                            {"metric", 1, NULL, METRIC},
                                            {"sweep", 1, NULL, AGAINST},
                                            {0}};
    struct selection *selection = &request->selection;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":f:o:a:w:t:", options)) != -1;) {
        if (option == 'o' || option == PANEL)
            *(option == 'o' ? &request->figure.path : &request->figure.panel) = optarg;
        else if (option == WIDTH)
            request->figure.width = parse_width(optarg);
        else if (option == 'f' && !(request->format = find_format(optarg)))
            die(EXIT_USAGE,
                "unknown format '%s'; valid: table, csv, runs, benchstat, latex, html, svg, pdf, "
                "png",
                optarg);
        else if (option != 'f')
            selection_add(selection,
                          option == 'a'      ? SELECT_ALLOCATOR
                          : option == 'w'    ? SELECT_WORKLOAD
                          : option == 't'    ? SELECT_THREADS
                          : option == LABEL  ? SELECT_LABEL
                          : option == METRIC ? SELECT_METRIC
                                             : SELECT_SWEEP,
                          optarg);
    }
    if (optind == count)
        usage_error(command, "no results are named");
    bool is_for_paper = request->figure.panel || request->figure.width > 0;
    if (!request->format)
        request->format = is_for_paper && !request->figure.path ? find_format("pdf")
                                                                : format_for(request->figure.path);
    if (selection->words[SELECT_METRIC] && strcmp(request->format->ending, "csv") != 0)
        die(EXIT_USAGE, "--metric is for csv and runs, not for %s", request->format->name);
    if (is_for_paper && request->format->write)
        die(EXIT_USAGE, "--panel and --width are for svg, pdf and png, not for %s",
            request->format->name);
}

static int report(const struct command *command, int count, char **arguments)
{
    struct report_request request = {0};
    parse_report(command, count, arguments, &request);
    const struct format *format = request.format;
    json_t *sections = must(json_array());
    for (int index = optind; index < count; index++) {
        output_spare(request.figure.path, arguments[index]);
        json_t *results = results_load(arguments[index]);
        report_merge(sections, results);
        json_decref(results);
    }
    report_note_missing_shards(sections);
    selection_apply(&request.selection, sections);
    for (size_t index = 0; index < json_array_size(sections); index++) {
        json_t *shortfall = section_shortfall(json_array_get(sections, index));
        if (shortfall)
            notice("warning: the results are %s", json_string_value(shortfall));
        json_decref(shortfall);
    }
    char *target = target_of(format, request.figure.path);
    if (format->write) {
        struct output output = output_open(target);
        format->write(sections, output.stream);
        output_close(&output);
    } else {
        request.figure.format = format->name;
        request.figure.path = target;
        write_figures(sections, &request.figure);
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
    "DIR... [--format FORMAT] [-o PATH] [OPTION]...",
    "merge results and show them",
    "  -f, --format FORMAT      table, csv, runs, benchstat, latex, html, svg, pdf or png\n"
    "                           (by the ending of PATH, or table)\n"
    "  -o, --output PATH        default: stdout, but report.pdf and report.png for those two\n"
    "  -a, --allocator NAME     show only this one, by its name or its label; repeat it\n"
    "  -w, --workload NAME      the same for a workload\n"
    "  -t, --threads LIST       the same for thread counts, such as 1,8\n"
    "      --metric NAME        the same for a metric, such as throughput, in csv and runs\n"
    "      --label NAME=LABEL   call an allocator so; repeat it\n"
    "      --sweep KEY          plot against a key or parameter in which the cells differ\n"
    "      --panel NAME         one panel alone: throughput, speed-up, memory, timeline,\n"
    "                           trade-off, or its number\n"
    "      --width WIDTH        for a paper: column (that of --panel), page, or such as 85mm\n",
    report,
};

const struct command command_compare = {
    "compare", "OLD NEW", "give ratios between two results; exit 1 on a significant regression",
    "",        compare,
};
