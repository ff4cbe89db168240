/* The commands of the spanlab program, and their options. */
#ifndef HARNESS_CLI_CLI_H
#define HARNESS_CLI_CLI_H

#include "harness/common/util.h"

#include <getopt.h>

struct command {
    const char *name;
    const char *usage;
    const char *summary;
    const char *help; /* the options, a line each */
    /* arguments[0] is the command's name. */
    int (*run)(const struct command *command, int count, char **arguments);
};

extern const struct command command_bench, command_replay, command_report, command_compare,
    command_list, command_topology, command_pages, command_stress, command_run, command_record,
    command_check, command_races, command_reproduce, command_explore, command_progress,
    command_simulate, command_calibrate, command_why, command_heap, command_classes;

/* As getopt_long(), but it answers --help and exits on a bad option. `letters` has a leading ':'.
 */
int next_option(const struct command *command, int count, char **arguments, const char *letters,
                const struct option *options);
_Noreturn void usage_error(const struct command *command, const char *problem);
/* spanlab-results, or that with a number. The caller frees it. */
char *unused_directory(void);
/* Exits if arguments are left over after the options. */
void expect_no_operands(const struct command *command, int count, char **arguments);

#endif
