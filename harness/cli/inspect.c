/* The commands that only look: topology and pages. */
#include "harness/cli/cli.h"

#include "core/base/words.h"
#include "harness/machine/topology.h"
#include "harness/measure/allocator.h"
#include "harness/recordings/page_trace.h"
#include "harness/worker/job.h"

int command_topology(char **arguments)
{
    const char *pin = "cores";
    const char *pair = NULL;
    const char *input = NULL;
    uint32_t threads = 0;
    struct option_spec options[] = {
        {OPTION_THREADS("default: one for each core or CPU"), .count = &threads},
        {OPTION_PIN, .text = &pin},
        {OPTION_PAIR, .text = &pair},
        {"input", 'i', "TOPOLOGY",
         "an hwloc XML file, or a synthetic one such as 'pack:2 numa:1 core:4 pu:2'",
         .text = &input},
        {0},
    };
    parse_options(arguments, options);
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
    fputs(topology_summary(machine), stdout);
    if (quota > 0)
        printf("CPU quota: %g\n", quota);
    printf("\n--pin %s%s%s%s\n", pin, pair ? " --pair " : "", pair ? pair : "",
           oversubscribed(machine, threads, cpus, quota) ? " (oversubscribed)" : "");
    for (uint32_t thread = 0; thread < threads; thread++) {
        hwloc_obj_t cpu = cpus[thread] == NO_CPU
                              ? NULL
                              : hwloc_get_pu_obj_by_os_index(machine, (unsigned int)cpus[thread]);
        if (cpu)
            printf("thread %u: CPU %u, core %u, node %u\n", thread, cpu->os_index,
                   topology_core_of(machine, cpu)->logical_index, topology_node_of(cpu));
        else
            printf("thread %u: any CPU\n", thread);
    }
    return EXIT_OK;
}

int command_pages(char **arguments)
{
    const char *allocator = NULL;
    const char *name = NULL;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, "the configuration whose page heap it is, also a plug-in's (fast)",
         .text = &allocator, .once = true},
        {"page-heap", 'p', "NAME", "short for page-heap=NAME", .text = &name},
        {.help = "A line of TRACE ('-' is stdin) is `grow FIRST_PAGE PAGES`, `alloc ID PAGES` or "
                 "`free ID`."},
    };
    char **operands = parse_options(arguments, options);
    if (allocator && names_a_library(allocator))
        die(EXIT_USAGE, "%s has no page heap to replay on; give one of spanlab's configurations",
            allocator);
    if (g_strv_length(operands) != 1)
        usage_error("one trace is needed");
    const char *text =
        name ? pool_format("%s,page-heap=%s", allocator ? allocator : "", name) : allocator;
    struct sl_config config = parse_full_configuration(text ? text : "fast", SL_USE_PAGE_HEAP).heap;
    struct page_trace trace = page_trace_read(operands[0]);
    page_trace_replay(&trace, &config, stdout);
    return EXIT_OK;
}
