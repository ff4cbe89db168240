/* The commands that show where memory goes: heap and classes. */
#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/measure/allocator.h"
#include "harness/measure/builds.h"
#include "harness/recordings/recording.h"
#include "harness/report/figure/figures.h"
#include "harness/report/labels.h"
#include "harness/studies/heap_picture/picture.h"

#include <string.h>

enum { MOST_HEAPS = 8, DEFAULT_CALLS = 1000000 };

struct heap_request {
    struct map *names;
    const char *workload, *recording, *trace;
    struct history_request history;
    struct figure_request figure;
};

static void parse_heap(char **arguments, struct heap_request *request)
{
    struct history_request *history = &request->history;
    const char *width = NULL;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, .help = "a configuration; repeat it (fast)"},
        {OPTION_WORKLOAD, "one that calls malloc, or plugin:FILE", .text = &request->workload,
         .once = true},
        {"recording", 0, "FILE", "from `spanlab record`", .text = &request->recording,
         .once = true},
        {"page-trace", 0, "FILE", "as for `spanlab pages`", .text = &request->trace, .once = true},
        {OPTION_THREADS("of the workload (1)"), .count = &history->threads},
        {"calls", 0, "N", "end after so many (1000000, or all of a recording)",
         .number = &history->most_calls, .least = 1, .most = INT64_MAX},
        {"seconds", 0, "S", "or end the workload after this time", .seconds = &history->seconds},
        {"seed", 0, "N", "for the workload (1)", .number = &history->seed, .most = INT64_MAX},
        FIGURE_OPTIONS(request->figure, width, "heap.svg"),
        {0},
    };
    parse_options(arguments, options);
    for (const char **text = options[0].values; *text; text++) {
        if (!g_utf8_validate(*text, -1, NULL))
            die(EXIT_USAGE, "an allocator's name must be UTF-8");
        map_add(request->names, *text);
    }
    complete_figure(&request->figure, *find_option(options, "output")->values, width);
    if (!!request->workload + !!request->recording + !!request->trace != 1)
        usage_error("one workload, recording or page trace is needed");
    if (!request->workload && (request->history.threads != 1 || request->history.seconds > 0))
        usage_error("-t and --seconds are for a workload");
    if (request->names->entries->len == 0)
        map_add(request->names, "fast");
    if (request->names->entries->len > MOST_HEAPS)
        die(EXIT_USAGE, "a picture has at most %d allocators", MOST_HEAPS);
}

static struct sl_config configuration_of(const char *name, bool is_page_trace)
{
    return own_configuration(name, is_page_trace ? SL_USE_PAGE_HEAP : SL_USE_MALLOC).heap;
}

static void choose_calls(struct heap_request *request, struct workload_choice *choice)
{
    const char *text =
        request->recording ? pool_format("replay:file=%s", request->recording) : request->workload;
    choose_workload(text, false, choice, &(uint64_t){0});
    struct history_request *history = &request->history;
    bool is_replay = choice->workload->kind == WORKLOAD_REPLAY;
    if (is_replay && choice->values[workload_parameter(choice->workload, "copies") -
                                    choice->workload->parameters] > 1)
        die(EXIT_USAGE, "heap draws one copy of a recording");
    if (is_replay)
        recording_summarise(choice->text, UINT32_MAX);
    else if (choice->workload->kind != WORKLOAD_MALLOC)
        die(EXIT_USAGE,
            "heap takes a workload of the suite, and not %s; for a program, use `spanlab record` "
            "and --recording",
            choice->workload->name);
    history->choice = choice;
    if (history->most_calls == 0)
        history->most_calls = is_replay || history->seconds > 0 ? UINT64_MAX : DEFAULT_CALLS;
    if (history->seconds == 0)
        history->seconds = history->most_calls == DEFAULT_CALLS ? 5 : 600;
}

int command_heap(char **arguments)
{
    static struct workload_choice choice;
    struct heap_request request = {map_new(), .history = {.threads = 1, .seed = 1},
                                   .figure.path = "heap.svg"};
    parse_heap(arguments, &request);
    if (!request.workload)
        output_spare(request.figure.path, request.trace ? request.trace : request.recording);
    claim_figure(&request.figure);
    EACH_ENTRY (name, request.names)
        configuration_of(name->key, request.trace);
    if (request.trace)
        request.history.trace = page_trace_read(request.trace);
    else
        choose_calls(&request, &choice);

    struct heap_history *histories = pool_alloc(request.names->entries->len, sizeof *histories);
    const struct map *by_name = short_labels(request.names);
    GPtrArray *labels = pool_list();
    EACH_ENTRY (name, by_name) {
        struct sl_config config = configuration_of(name->key, request.trace);
        if (!take_history(&config, &request.history, &histories[name->place]))
            die(EXIT_FAILED, "FAILED: %s: %s", name->key, histories[name->place].error);
        if (histories[name->place].columns == 0)
            die(EXIT_USAGE, "there is nothing to draw: no page was ever in use");
        list_add(labels, name->text);
    }
    print_histories(histories, labels, stdout);
    struct chart *chart = chart_new(request.trace ? basename(request.trace) : choice.label,
                                    "pages by address over time");
    draw_histories(histories, labels, chart);
    FILE *data = scratch_file();
    write_histories_csv(histories, labels, data);
    write_charts(LIST(chart), data, &request.figure);
    return EXIT_OK;
}

int command_classes(char **arguments)
{
    const char *path = NULL;
    bool overwrite = false;
    uint32_t most = SL_MAX_CLASSES - 1;
    struct option_spec options[] = {
        {"count", 'n', "N", "the most classes, from 12 to 67 (67)", .count = &most,
         .least = FEWEST_CLASSES, .most = SL_MAX_CLASSES - 1},
        {"output", 'o', "FILE", "default: stdout", .text = &path},
        {OPTION_OVERWRITE, .flag = &overwrite},
        {0},
    };
    char **operands = parse_options(arguments, options);
    if (!*operands)
        usage_error("no recording is named");
    for (char **operand = operands; *operand; operand++)
        output_spare(path, *operand);
    output_claim(path, if_named(overwrite));
    static struct size_census census;
    for (; *operands; operands++)
        census_add(&census, *operands);
    if (census.asked_bytes < 0.5)
        die(EXIT_USAGE, "the recordings have no object of up to %d bytes", SL_MOST_CLASS_BYTES);
    struct sl_class_table table = propose_classes(&census, most);
    struct output output = output_open(path);
    fputs("object_bytes\n", output.stream);
    for (uint32_t row = 0; row < table.count; row++)
        fprintf(output.stream, "%u\n", table.rows[row].object_bytes);
    output_close(&output);
    struct sl_config tuned = parse_configuration("classes=tuned");
    struct sl_config go = parse_configuration("classes=go67");
    notice("these %u classes round the live objects up by %.1f%%; tuned does by %.1f%%, and go67 "
           "by %.1f%%",
           table.count, 100 * rounding_of(&census, &table) / census.asked_bytes,
           100 * rounding_of(&census, &tuned.classes) / census.asked_bytes,
           100 * rounding_of(&census, &go.classes) / census.asked_bytes);
    return EXIT_OK;
}
