/* The commands that read results. */
#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/report/formats.h"
#include "harness/report/gate.h"
#include "harness/report/selection.h"
#include "harness/report/sheet.h"
#include "harness/results/results_file.h"

#include <string.h>
#include <strings.h>

static const struct format {
    const char *name;
    const char *ending;
    void (*write)(const GPtrArray *sections, FILE *stream); /* NULL for a figure */
    bool binary;
    const char *start; /* by which a file in this format is known, or NULL */
} formats[] = {
    {"table", "table", write_table, false, NULL},
    {"csv", "csv", write_csv, false, CSV_START},
    {"ratios", "csv", write_ratios, false, RATIOS_START},
    {"runs", "csv", write_runs, false, RUNS_START},
    {"benchstat", "benchstat", write_benchstat, false, NULL},
    {"latex", "tex", write_latex, false, LATEX_START},
    {"html", "html", write_html, false, HTML_START},
    {"svg", "svg", NULL, false, NULL},
    {"pdf", "pdf", NULL, true, NULL},
    {"png", "png", NULL, true, NULL},
};

#define FORMAT_NAMES "table, csv, ratios, runs, benchstat, latex, html, svg, pdf, png"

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
                                         "eps", "ps",   "tif", "tiff", "gz",   "zip",  NULL};
    const char *dot = path ? strrchr(path, '.') : NULL;
    if (!dot || strchr(dot, '/') || strcasecmp(dot, ".txt") == 0 ||
        g_file_test(path, G_FILE_TEST_IS_DIR))
        return &formats[0];
    const struct format *format = find_format(strcasecmp(dot, ".htm") == 0 ? "html" : dot + 1);
    g_autofree char *ending = g_ascii_strdown(dot + 1, -1);
    if (g_strv_contains(others, ending))
        die(EXIT_USAGE,
            "a report is not written as %s; end the name in .txt, .csv, .tex, .html, .svg, .pdf or "
            ".png, or give --format",
            dot);
    if (!format)
        notice("no format ends in %s, so %s gets the plain-text table", dot, path);
    return format ? format : &formats[0];
}

/* Where the report goes; NULL is stdout. */
static const char *target_of(const struct format *format, const char *path)
{
    if (!path && !format->binary)
        return NULL;
    if (!path)
        return pool_format("report.%s", format->ending);
    if (g_file_test(path, G_FILE_TEST_IS_DIR))
        return pool_format("%s/report.%s", path, format->ending);
    if (strcmp(basename(path), RESULTS_NAME) == 0 || g_str_has_suffix(path, JOURNAL_ENDING))
        die(EXIT_USAGE, "a report is not written over %s", path);
    return path;
}

struct report_request {
    const struct format *format;
    struct figure_request figure;
    struct selection selection;
};

/* Returns the names of the results. */
static char **parse_report(char **arguments, struct report_request *request)
{
    struct selection *selection = &request->selection;
    const char *format = NULL;
    const char *width = NULL;
    struct option_spec options[] = {
        [SELECT_ALLOCATOR] = {OPTION_ALLOCATOR,
                              .help = "show only this one, by its name or its label; repeat it"},
        [SELECT_WORKLOAD] = {"workload", 'w', "NAME", .help = "the same for a workload"},
        [SELECT_THREADS] = {"threads", 't', "LIST",
                            .help = "the same for thread counts, such as 1,8"},
        [SELECT_METRIC] = {"metric", 0, "NAME",
                           .help =
                               "show this one in place of throughput, such as peak_rss; repeat it"},
        [SELECT_LABEL] = {"label", 0, "NAME=LABEL", .help = "call an allocator so; repeat it"},
        [SELECT_SWEEP] = {"sweep", 0, "KEY",
                          .help = "plot against a key or parameter in which the cells differ"},
        [SELECT_BASELINE] = {"baseline", 0, "ALLOCATOR",
                             .help = "compare the others with this one (the first). Repeat it for "
                                     "the best of several in each cell"},
        [SELECTORS] = {"format", 'f', "FORMAT", FORMAT_NAMES " (by the ending of PATH, or table)",
                       .text = &format},
        {"output", 'o', "PATH", "default: stdout, but report.pdf and report.png for those two",
         .text = &request->figure.path},
        {"panel", 0, "NAME",
         "one panel alone: ratios, throughput, speed-up, memory, timeline, trade-off, or its "
         "number",
         .text = &request->figure.panel},
        {OPTION_WIDTH, .text = &width},
        {OPTION_OVERWRITE, .flag = &request->figure.overwrite},
        {0},
    };
    char **operands = parse_options(arguments, options);
    for (enum selector selector = 0; selector < SELECTORS; selector++) {
        for (const char **word = options[selector].values; *word; word++)
            selection_add(selection, selector, *word);
    }
    if (format && !(request->format = find_format(format)))
        die(EXIT_USAGE, "unknown format '%s'; valid: " FORMAT_NAMES, format);
    request->figure.width = width ? parse_width(width) : 0;
    if (!*operands)
        usage_error("no results are named");
    bool is_for_paper = request->figure.panel || request->figure.width > 0;
    if (!request->format)
        request->format = is_for_paper && !request->figure.path ? find_format("pdf")
                                                                : format_for(request->figure.path);
    if (selection->words[SELECT_METRIC] && request->format->write == write_benchstat)
        die(EXIT_USAGE, "--metric is not for benchstat");
    if (is_for_paper && request->format->write)
        die(EXIT_USAGE, "--panel and --width are for svg, pdf and png, not for %s",
            request->format->name);
    return operands;
}

static void claim_report(const struct format *format, struct figure_request *figure, char **inputs)
{
    const char *target = target_of(format, figure->path);
    figure->is_named = target == figure->path;
    figure->path = target;
    figure->format = format->name;
    for (; *inputs; inputs++)
        output_spare(target, *inputs);
    if (!format->write)
        claim_figure(figure);
    else if (figure->is_named)
        output_claim(target, if_named(figure->overwrite));
    else
        output_claim(target, if_unnamed(figure->overwrite,
                                        format->start && file_begins(target, format->start)));
}

int command_report(char **arguments)
{
    struct report_request request = {0};
    char **inputs = parse_report(arguments, &request);
    const struct format *format = request.format;
    claim_report(format, &request.figure, inputs);
    GPtrArray *all = pool_list();
    for (; *inputs; inputs++)
        list_add(all, results_load(*inputs));
    GPtrArray *sections = make_sections(all);
    EACH (const struct section, section, sections) {
        if (section->difference)
            notice("the run %s is kept apart, because %s", section->results->id,
                   section->difference);
    }
    note_missing_shards(sections);
    sections = selection_apply(&request.selection, sections);
    EACH (const struct section, section, sections) {
        if (section->shortfall)
            notice("warning: the results are %s", section->shortfall);
    }
    if (format->write) {
        struct output output = output_open(request.figure.path);
        format->write(sections, output.stream);
        output_close(&output);
    } else {
        write_figures(sections, &request.figure);
    }
    return EXIT_OK;
}

/* The ending of the path chooses, unless the format is named. */
static bool wants_csv(const char *name, const char *path)
{
    const struct format *format = name ? find_format(name) : format_for(path);
    if (!format || (format->write != write_table && format->write != write_csv))
        die(EXIT_USAGE, "compare writes table or csv, and not '%s'", name ? name : path);
    return format->write == write_csv;
}

int command_compare(char **arguments)
{
    const char *threshold = NULL;
    const char *format = NULL;
    const char *path = NULL;
    bool overwrite = false;
    struct option_spec options[] = {
        {"metric", 0, "NAME",
         .help = "what the gate looks at; repeat it (throughput and peak_rss)"},
        {"threshold", 0, "P%", "the smallest change that fails the gate (2%)", .text = &threshold},
        {"format", 'f', "FORMAT", "table or csv (by the ending of PATH, or table)",
         .text = &format},
        {"output", 'o', "PATH", "default: stdout", .text = &path},
        {OPTION_OVERWRITE, .flag = &overwrite},
        {0},
    };
    char **operands = parse_options(arguments, options);
    if (g_strv_length(operands) != 2)
        usage_error("two results are needed");
    struct gate gate = {*options[0].values ? list_of((const void **)options[0].values) : NULL,
                        threshold ? parse_percent("--threshold", threshold, 0, 10000)
                                  : LEAST_DIFFERENCE};
    bool is_csv = wants_csv(format, path);
    output_spare(path, operands[0]);
    output_spare(path, operands[1]);
    output_claim(path, if_named(overwrite));
    struct results *old = results_load(operands[0]);
    const GPtrArray *changes = gate_changes(gate, old, results_load(operands[1]));
    struct output output = output_open(path);
    (is_csv ? write_changes_csv : write_changes)(changes, output.stream);
    output_close(&output);
    return gate_passes(changes) ? EXIT_OK : EXIT_FAILED;
}
