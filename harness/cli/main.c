#include "harness/cli/cli.h"

#include "harness/common/files.h"

#include <spanlab/spanlab.h>

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct command *const commands[] = {
    &command_bench,    &command_report,    &command_compare, &command_why,     &command_heap,
    &command_classes,  &command_reproduce, &command_run,     &command_record,  &command_replay,
    &command_check,    &command_stress,    &command_races,   &command_explore, &command_progress,
    &command_simulate, &command_calibrate, &command_pages,   &command_list,    &command_topology,
};

static void print_overview(FILE *stream)
{
    fputs(
        "usage: spanlab COMMAND [OPTION]...\n\nA laboratory for concurrent memory allocators.\n\n",
        stream);
    for (size_t index = 0; index < SL_COUNT_OF(commands); index++)
        fprintf(stream, "  %-10s %s\n", commands[index]->name, commands[index]->summary);
    fputs("\n`spanlab COMMAND --help` gives a command's options.\n"
          "Exit status: 0 success, 1 a failed run or check, 2 bad usage or input.\n",
          stream);
}

static _Noreturn void print_help(const struct command *command)
{
    printf("usage: spanlab %s %s\n\n%s\n\n%s", command->name, command->usage, command->summary,
           command->help);
    exit(EXIT_OK);
}

void usage_error(const struct command *command, const char *problem)
{
    die(EXIT_USAGE, "%s\nusage: spanlab %s %s", problem, command->name, command->usage);
}

void expect_no_operands(const struct command *command, int count, char **arguments)
{
    if (optind < count)
        usage_error(command, format_text("unexpected argument '%s'", arguments[optind]));
}

int next_option(const struct command *command, int count, char **arguments, const char *letters,
                const struct option *options)
{
    opterr = 0;
    int found = getopt_long(count, arguments, letters, options, NULL);
    if (found == ':')
        usage_error(command, format_text("%s needs a value", arguments[optind - 1]));
    if (found == '?' && (optopt == 'h' || strcmp(arguments[optind - 1], "--help") == 0))
        print_help(command);
    if (found == '?' && optopt > 0 && optopt < 128)
        usage_error(command, format_text("unknown option '-%c'", optopt));
    if (found == '?')
        usage_error(command, format_text("unknown option '%s'", arguments[optind - 1]));
    return found;
}

static const struct command *find_command(const char *name)
{
    for (size_t index = 0; index < SL_COUNT_OF(commands); index++) {
        if (strcmp(name, commands[index]->name) == 0)
            return commands[index];
    }
    notice("unknown command '%s'", name);
    print_overview(stderr);
    exit(EXIT_USAGE);
}

/* A write past `ulimit -f` then fails with a cause. Unlike SIG_IGN, a handler ends at an exec. */
static void on_file_size_limit(int signal_number)
{
    (void)signal_number;
}

int main(int count, char **arguments)
{
    if (count < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    /* With a standard descriptor closed, the next file to be opened would take its place. */
    for (int descriptor = 0; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return EXIT_FAILED;
    }
    signal(SIGXFSZ, on_file_size_limit);
    const char *name = arguments[1];
    int status = EXIT_OK;
    if (strcmp(name, "--version") == 0) {
        printf("spanlab %s\n", sl_version());
    } else if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 ||
               strcmp(name, "help") == 0) {
        if (count > 2)
            print_help(find_command(arguments[2]));
        print_overview(stdout);
    } else {
        const struct command *command = find_command(name);
        status = command->run(command, count - 1, arguments + 1);
    }
    /* A full disk must not pass for success. */
    struct output output = output_open(NULL);
    output_close(&output);
    return status;
}
