/* The commands that show where memory goes: heap and classes. */
#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/measure/allocator.h"
#include "harness/recordings/class_proposal.h"
#include "harness/recordings/recording.h"
#include "harness/report/figures.h"
#include "harness/report/labels.h"
#include "harness/studies/heap_picture/picture.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MOST_HEAPS = 8, DEFAULT_CALLS = 1000000 };

struct heap_request {
    json_t *names;
    const char *workload, *recording, *trace;
    struct survey_request survey;
    struct figure_request figure;
};

static void parse_heap(const struct command *command, int count, char **arguments,
                       struct heap_request *request)
{
    enum { RECORDING = 256, PAGE_TRACE, CALLS, SECONDS, SEED, PANEL, WIDTH };
    static const struct option options[] = {
        {"allocator", 1, NULL, 'a'},       {"workload", 1, NULL, 'w'},
        {"threads", 1, NULL, 't'},         {"output", 1, NULL, 'o'},
        {"recording", 1, NULL, RECORDING}, {"page-trace", 1, NULL, PAGE_TRACE},
        {"calls", 1, NULL, CALLS},         {"seconds", 1, NULL, SECONDS},
        {"seed", 1, NULL, SEED},           {"panel", 1, NULL, PANEL},
        {"width", 1, NULL, WIDTH},         {0}};
    int sources = 0;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":a:w:t:o:", options)) != -1;) {
        json_t *name = option == 'a' ? json_string(optarg) : NULL;
        if (option == 'a' && !name)
            die(EXIT_USAGE, "an allocator's name must be UTF-8");
        if (option == 'a')
            add_once(request->names, name);
        else if (option == 'w' || option == RECORDING || option == PAGE_TRACE)
            *(option == 'w'          ? &request->workload
              : option == PAGE_TRACE ? &request->trace
                                     : &request->recording) = optarg;
        else if (option == 't')
            request->survey.threads =
                (uint32_t)parse_count("a thread count", optarg, 1, MOST_THREADS);
        else if (option == CALLS)
            request->survey.most_calls = parse_count("--calls", optarg, 1, INT64_MAX);
        else if (option == SECONDS)
            request->survey.seconds = parse_seconds("--seconds", optarg);
        else if (option == SEED)
            request->survey.seed = parse_count("--seed", optarg, 0, INT64_MAX);
        else if (option == WIDTH)
            request->figure.width = parse_width(optarg);
        else
            *(option == 'o' ? &request->figure.path : &request->figure.panel) = optarg;
        sources += option == 'w' || option == RECORDING || option == PAGE_TRACE;
        json_decref(name);
    }
    expect_no_operands(command, count, arguments);
    if (sources != 1)
        usage_error(command, "one workload, recording or page trace is needed");
    if (!request->workload && (request->survey.threads != 1 || request->survey.seconds > 0))
        usage_error(command, "-t and --seconds are for a workload");
    if (json_array_size(request->names) == 0)
        json_array_append_new(request->names, json_string("fast"));
    if (json_array_size(request->names) > MOST_HEAPS)
        die(EXIT_USAGE, "a picture has at most %d allocators", MOST_HEAPS);
}

static const char *format_of(const char *path)
{
    static const char *const endings[] = {".svg", ".pdf", ".png"};
    for (size_t index = 0; strrchr(path, '.') && index < SL_COUNT_OF(endings); index++) {
        if (strcasecmp(strrchr(path, '.'), endings[index]) == 0)
            return endings[index] + 1;
    }
    die(EXIT_USAGE, "-o takes a name that ends in .svg, .pdf or .png, not '%s'", path);
}

static struct sl_config configuration_of(const char *whole_name)
{
    struct settings settings;
    char *name = settings_split(whole_name, &settings);
    if (names_a_library(name) || settings.environment || settings.huge_pages || settings.tuned)
        die(EXIT_USAGE,
            "only spanlab's configurations can be looked into, with no env:, thp= or tuned=, and "
            "not '%s'",
            whole_name);
    struct sl_config config = parse_configuration(name);
    free(name);
    return config;
}

static void choose_workload(struct heap_request *request, struct workload_choice *choice)
{
    char *text = request->recording ? format_text("replay:file=%s", request->recording)
                                    : format_text("%s", request->workload);
    struct sl_error error;
    if (!workload_parse(text, choice, &error))
        die(EXIT_USAGE, "%s", error.message);
    free(text);
    struct survey_request *survey = &request->survey;
    bool is_replay = choice->workload->kind == WORKLOAD_REPLAY;
    if (is_replay)
        recording_summarise(choice->text, UINT32_MAX);
    else if (choice->workload->kind != WORKLOAD_MALLOC)
        die(EXIT_USAGE,
            "heap takes a workload of the suite, and not %s; for a program, use `spanlab record` "
            "and --recording",
            choice->workload->name);
    survey->choice = choice;
    if (survey->most_calls == 0)
        survey->most_calls = is_replay || survey->seconds > 0 ? UINT64_MAX : DEFAULT_CALLS;
    if (survey->seconds == 0)
        survey->seconds = survey->most_calls == DEFAULT_CALLS ? 5 : 600;
}

static void take_survey(const struct heap_request *request, struct page_trace *trace,
                        const char *name, struct survey *survey)
{
    struct sl_config config = configuration_of(name);
    if (request->trace) {
        /* A replay overwrites the lengths that found no run. */
        struct page_trace copy = *trace;
        copy.operations = new_array(trace->count, sizeof *copy.operations);
        for (size_t index = 0; index < trace->count; index++)
            copy.operations[index] = trace->operations[index];
        survey_page_trace(&config, &copy, survey);
        free(copy.operations);
    } else if (!survey_workload(&config, &request->survey, survey)) {
        die(EXIT_FAILED, "FAILED: %s: %s", name, survey->error);
    }
    if (survey->columns == 0)
        die(EXIT_USAGE, "there is nothing to draw: no page was ever in use");
}

static int heap(const struct command *command, int count, char **arguments)
{
    static struct workload_choice choice;
    struct heap_request request = {must(json_array()), .survey = {.threads = 1, .seed = 1},
                                   .figure.path = "heap.svg"};
    parse_heap(command, count, arguments, &request);
    request.figure.format = format_of(request.figure.path);
    output_check(request.figure.path);
    if (!request.workload)
        output_spare(request.figure.path, request.trace ? request.trace : request.recording);
    size_t index = 0;
    json_t *name = NULL;
    json_array_foreach (request.names, index, name)
        configuration_of(json_string_value(name));
    struct page_trace trace =
        request.trace ? page_trace_read(request.trace) : (struct page_trace){0};
    if (!request.trace)
        choose_workload(&request, &choice);

    struct survey *surveys = new_array(json_array_size(request.names), sizeof *surveys);
    json_t *by_name = short_labels(request.names);
    json_t *labels = must(json_array());
    json_array_foreach (request.names, index, name) {
        take_survey(&request, &trace, json_string_value(name), &surveys[index]);
        json_array_append(labels, json_object_get(by_name, json_string_value(name)));
    }
    print_surveys(surveys, labels, stdout);
    const char *slash = request.trace ? strrchr(request.trace, '/') : NULL;
    struct chart chart = chart_open(slash           ? slash + 1
                                    : request.trace ? request.trace
                                                    : choice.label,
                                    "pages by address over time");
    draw_surveys(surveys, labels, &chart);
    char *data_path = write_charts(&chart, 1, &request.figure);
    if (data_path) {
        struct output data = output_open(data_path);
        write_surveys_csv(surveys, labels, data.stream);
        output_close(&data);
    }
    chart_close(&chart);
    json_decref(labels);
    json_decref(by_name);
    json_decref(request.names);
    free(data_path);
    free(surveys);
    free(trace.operations);
    free(trace.text);
    return EXIT_OK;
}

static int classes(const struct command *command, int count, char **arguments)
{
    static const struct option options[] = {{"output", 1, NULL, 'o'}, {"count", 1, NULL, 'n'}, {0}};
    const char *path = NULL;
    uint32_t most = SL_MAX_CLASSES - 1;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":o:n:", options)) != -1;) {
        if (option == 'o')
            path = optarg;
        else
            most = (uint32_t)parse_count("--count", optarg, FEWEST_CLASSES, SL_MAX_CLASSES - 1);
    }
    if (optind == count)
        usage_error(command, "no recording is named");
    output_check(path);
    static struct size_census census;
    for (int index = optind; index < count; index++) {
        output_spare(path, arguments[index]);
        census_add(&census, arguments[index]);
    }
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

const struct command command_heap = {
    "heap",
    "[-a ALLOCATOR]... (-w WORKLOAD | --recording FILE | --page-trace FILE) [OPTION]...",
    "draw a heap's pages over time, and the waste in each class",
    "  -a, --allocator NAME    a configuration; repeat it (fast)\n"
    "  -w, --workload NAME[:KEY=VALUE,...]   one of the suite\n"
    "      --recording FILE    from `spanlab record`\n"
    "      --page-trace FILE   as for `spanlab pages`\n"
    "  -t, --threads N         of the workload (1)\n"
    "      --calls N           end after so many (1000000, or all of a recording)\n"
    "      --seconds S         or end the workload after this time\n"
    "      --seed N            for the workload (1)\n"
    "  -o, --output FILE       ending in .svg, .pdf or .png (heap.svg)\n"
    "      --panel N, --width WIDTH   as for report\n",
    heap,
};

const struct command command_classes = {
    "classes",
    "[--count N] [-o FILE] RECORDING...",
    "propose a table for classes=file: from the sizes in recordings",
    "  -n, --count N       the most classes, from 12 to 67 (67)\n"
    "  -o, --output FILE   default: stdout\n",
    classes,
};
