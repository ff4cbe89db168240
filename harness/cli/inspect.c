/* The commands that only look: topology and pages. */
#include "harness/cli/cli.h"

#include "core/base/words.h"
#include "harness/machine/topology.h"
#include "harness/measure/allocator.h"
#include "harness/recordings/page_trace.h"
#include "harness/worker/job.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static int topology(const struct command *command, int count, char **arguments)
{
    enum { PIN = 256, PAIR };
    static const struct option options[] = {{"threads", 1, NULL, 't'},
                                            {"pin", 1, NULL, PIN},
                                            {"pair", 1, NULL, PAIR},
                                            {"input", 1, NULL, 'i'},
                                            {0}};
    const char *pin = "cores";
    const char *pair = NULL;
    const char *input = NULL;
    uint32_t threads = 0;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":t:i:", options)) != -1;) {
        if (option == 't')
            threads = (uint32_t)parse_count("a thread count", optarg, 1, MOST_THREADS);
        else
            *(option == PIN ? &pin : option == PAIR ? &pair : &input) = optarg;
    }
    expect_no_operands(command, count, arguments);
    hwloc_topology_t machine = topology_load(input);
    if (threads == 0)
        threads = topology_count(machine, sl_word_is(sl_word_of(pin), "cores") ? HWLOC_OBJ_CORE
                                                                               : HWLOC_OBJ_PU);
    threads = threads < 1 ? 1 : threads < MOST_THREADS ? threads : MOST_THREADS;
    int32_t cpus[MOST_THREADS];
    struct sl_error error;
    if (!place_threads(machine, pin, pair, threads, cpus, &error))
        die(EXIT_USAGE, "%s", error.message);

    double quota = input ? 0 : cpu_quota("");
    topology_print(machine, stdout);
    if (quota > 0)
        printf("CPU quota: %g\n", quota);
    printf("\n--pin %s%s%s%s\n", pin, pair ? " --pair " : "", pair ? pair : "",
           oversubscribed(machine, threads, cpus, quota) ? " (oversubscribed)" : "");
    for (uint32_t thread = 0; thread < threads; thread++) {
        hwloc_obj_t cpu = cpus[thread] == NO_CPU
                              ? NULL
                              : hwloc_get_pu_obj_by_os_index(machine, (unsigned int)cpus[thread]);
        hwloc_obj_t core =
            cpu ? hwloc_get_ancestor_obj_by_type(machine, HWLOC_OBJ_CORE, cpu) : NULL;
        if (cpu)
            printf("thread %u: CPU %u, core %u, node %u\n", thread, cpu->os_index,
                   (core ? core : cpu)->logical_index, topology_node_of(cpu));
        else
            printf("thread %u: any CPU\n", thread);
    }
    hwloc_topology_destroy(machine);
    return EXIT_OK;
}

static int pages(const struct command *command, int count, char **arguments)
{
    static const struct option options[] = {
        {"allocator", 1, NULL, 'a'}, {"page-heap", 1, NULL, 'p'}, {0}};
    const char *allocator = NULL;
    const char *name = NULL;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":a:p:", options)) != -1;) {
        if (option == 'a' && allocator)
            usage_error(command, "it takes one allocator at a time");
        *(option == 'a' ? &allocator : &name) = optarg;
    }
    if (allocator && names_a_library(allocator))
        die(EXIT_USAGE, "%s has no page heap to replay on; give one of spanlab's configurations",
            allocator);
    if (count - optind != 1)
        usage_error(command, "one trace is needed");
    char *text = name ? format_text("%s,page-heap=%s", allocator ? allocator : "", name)
                      : format_text("%s", allocator ? allocator : "fast");
    struct sl_config config = parse_configuration(text);
    struct page_trace trace = page_trace_read(arguments[optind]);
    page_trace_replay(&trace, &config, stdout);
    free(trace.operations);
    free(trace.text);
    free(text);
    return EXIT_OK;
}

const struct command command_topology = {
    "topology",
    "[-t N] [--pin POLICY] [--pair WHERE] [--input TOPOLOGY]",
    "show the machine, and where threads would go",
    "  -t, --threads N        default: one for each core or CPU\n"
    "      --pin POLICY       as for bench\n"
    "      --pair WHERE       as for bench\n"
    "  -i, --input TOPOLOGY   an hwloc XML file, or a synthetic one such as 'pack:2 numa:1 core:4 "
    "pu:2'\n",
    topology,
};

const struct command command_pages = {
    "pages",
    "[-a ALLOCATOR] [--page-heap NAME] TRACE",
    "replay a page trace on a page heap",
    "  -a, --allocator NAME   the configuration whose page heap it is, also a plug-in's (fast)\n"
    "  -p, --page-heap NAME   short for page-heap=NAME\n\n"
    "A line of TRACE ('-' is stdin) is `grow FIRST_PAGE PAGES`, `alloc ID PAGES` or `free ID`.\n",
    pages,
};
