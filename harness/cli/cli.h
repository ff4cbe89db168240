/* The commands of the spanlab program, and the options that several of them have. */
#ifndef HARNESS_CLI_CLI_H
#define HARNESS_CLI_CLI_H

#include "harness/cli/options.h"

#include <glib.h>

typedef int command_function(char **arguments);

command_function command_bench, command_report, command_compare, command_list, command_topology,
    command_pages, command_stress, command_run, command_record, command_check, command_races,
    command_reproduce, command_search, command_simulate, command_calibrate, command_why,
    command_heap, command_classes, command_build_peer, command_pace;

/* Each begins an entry in a table of options, and the command adds the rest. */
#define OPTION_ALLOCATOR "allocator", 'a', "NAME"
#define OPTION_WORKLOAD "workload", 'w', "NAME[:KEY=VALUE,...]"
#define OPTION_THREADS(help) "threads", 't', "N", (help), .least = 1, .most = MOST_THREADS
#define OPTION_SEED "seed", 0, "N", "for the random choices (1)", .most = UINT64_MAX
#define OPTION_PIN                                                                                 \
    "pin", 0, "POLICY", "compact, scatter, cores, none, or CPUs such as 0,2,4-7 (cores)"
#define OPTION_PAIR                                                                                \
    "pair", 0, "WHERE", "threads 2n and 2n+1 share a core, cache or node, or are cross-node"
#define OPTION_OVERWRITE                                                                           \
    "overwrite", .help = "also replace results, recordings, costs, and files that -o does not "    \
                         "name"
#define OPTION_WIDTH                                                                               \
    "width", 0, "WIDTH", "for a paper: column (that of --panel), page, or such as 85mm"
/* Whole entries, for a command that draws one struct figure_request. */
#define FIGURE_OPTIONS(figure, width, usual_path)                                                  \
    {"output", 'o', "FILE", "ending in .svg, .pdf or .png (" usual_path ")",                       \
     .text = &(figure).path},                                                                      \
        {"panel", 0, "NAME", "one panel alone, by its name or its number",                         \
         .text = &(figure).panel},                                                                 \
        {OPTION_WIDTH, .text = &(width)},                                                          \
    {                                                                                              \
        OPTION_OVERWRITE, .flag = &(figure).overwrite                                              \
    }

#endif
