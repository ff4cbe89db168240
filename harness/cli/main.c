#include "harness/cli/cli.h"

#include "harness/common/output.h"
#include "harness/report/figure/plot.h"

#include <spanlab/spanlab.h>

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct command commands[] = {
    {"bench", command_bench, MIXED,
     "[-a ALLOCATOR]... [-w WORKLOAD]... [OPTION]... [-- PROGRAM ARG...]",
     "measure allocators on workloads or on a program"},
    {"report", command_report, OPERANDS, "DIR... [--format FORMAT] [-o PATH] [OPTION]...",
     "merge results and show them"},
    {"compare", command_compare, OPERANDS, "OLD NEW [OPTION]...",
     "a gate for two builds' results: exit 1 if NEW is worse, or cannot be shown not to be"},
    {"why", command_why, MIXED, "-a A -a B (-w WORKLOAD | -- PROGRAM ARG...) [OPTION]...",
     "split the difference between two allocators among their tiers, the kernel and the program"},
    {"heap", command_heap, NO_OPERANDS,
     "[-a ALLOCATOR]... (-w WORKLOAD | --recording FILE | --page-trace FILE) [OPTION]...",
     "draw a heap's pages over time, and the waste in each class"},
    {"pace", command_pace, NO_OPERANDS, "[-a ALLOCATOR]... [--phase KEY=VALUE,...]... [OPTION]...",
     "run a collector's pacers alone on a scripted heap, and plot them"},
    {"classes", command_classes, OPERANDS, "[--count N] [-o FILE] RECORDING...",
     "propose a table for classes=file: from the sizes in recordings"},
    {"reproduce", command_reproduce, OPERANDS, "(NAME | FOLDER) [-o DIR] [OPTION]...",
     "run a named experiment, or make a results folder again"},
    {"run", command_run, PROGRAM, "[-a ALLOCATOR] -- PROGRAM ARG...",
     "run a program on an allocator, and pass its exit status on"},
    {"record", command_record, PROGRAM, "-o FILE [--overwrite] -- PROGRAM ARG...",
     "record a program's allocations, for replay"},
    {"replay", command_bench, MIXED, "[-a ALLOCATOR]... [OPTION]... FILE...",
     "measure allocators on recordings: short for bench -w replay:file=FILE"},
    {"check", command_check, NO_OPERANDS, "[-a ALLOCATOR]... [OPTION]...",
     "test a configuration's parts, or a whole malloc, against their contracts"},
    {"stress", command_stress, NO_OPERANDS, "[-a ALLOCATOR] [--drop-in | --collected] [OPTION]...",
     "torture an allocator, and check every byte"},
    {"races", command_races, OPERANDS, "[--seconds S] [ALLOCATOR | FILE.c]...",
     "build with ThreadSanitizer, and run check and stress over every variant or the named ones"},
    {"explore", command_search, NO_OPERANDS, "[-a ALLOCATOR] [OPTION]...",
     "search the interleavings of small scenarios, on virtual cores"},
    {"progress", command_search, NO_OPERANDS, "-a ALLOCATOR [OPTION]...",
     "freeze each thread at each step; the last line is lock-free or blocking"},
    {"simulate", command_simulate, MIXED, "[-a ALLOCATOR]... [-w WORKLOAD]... [OPTION]...",
     "run bench's workloads in virtual time, on up to 128 virtual cores"},
    {"calibrate", command_calibrate, NO_OPERANDS, "[-o FILE] [--overwrite]",
     "measure this machine's costs, for simulate --machine"},
    {"build-peer", command_build_peer, PROGRAM, "[-o DIR] FOLDER [BUILD OPTION]...",
     "build mimalloc, snmalloc or rpmalloc from its source, for real and for virtual cores"},
    {"pages", command_pages, OPERANDS, "[-a ALLOCATOR] [--page-heap NAME] TRACE",
     "replay a page trace on a page heap"},
    {"list", command_list, OPERANDS, "[-a ALLOCATOR] [TOPIC | VARIANT | WORKLOAD | MACHINE]",
     "name what there is, or give the parameters or the costs of one of them"},
    {"topology", command_topology, NO_OPERANDS, "[OPTION]...",
     "show the machine, and where threads would go"},
};

static void print_overview(FILE *stream)
{
    fputs(
        "usage: spanlab COMMAND [OPTION]...\n\nA laboratory for concurrent memory allocators.\n\n",
        stream);
    for (size_t index = 0; index < SL_COUNT_OF(commands); index++)
        fprintf(stream, "  %-10s %s\n", commands[index].name, commands[index].summary);
    fputs("\n`spanlab COMMAND --help` gives a command's options.\n"
          "Exit status: 0 success, 1 a failed run or check, 2 bad usage or input.\n",
          stream);
}

static const struct command *find_command(const char *name)
{
    for (size_t index = 0; index < SL_COUNT_OF(commands); index++) {
        if (strcmp(name, commands[index].name) == 0)
            return &commands[index];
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

/* GLib would abort, and it does so only when memory runs out. */
static void on_glib_error(const char *domain, GLogLevelFlags level, const char *message,
                          void *context)
{
    (void)domain, (void)level, (void)context;
    die(EXIT_FAILED, "out of memory: %s", message);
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
    g_log_set_handler("GLib", G_LOG_LEVEL_ERROR | G_LOG_FLAG_FATAL, on_glib_error, NULL);
    signal(SIGXFSZ, on_file_size_limit);
    const char *name = arguments[1];
    bool is_help = g_strv_contains((const char *[]){"help", "--help", "-h", NULL}, name);
    int status = EXIT_OK;
    if (strcmp(name, "--version") == 0) {
        printf("spanlab %s\n", sl_version());
    } else if (is_help && count == 2) {
        print_overview(stdout);
    } else {
        running_command = find_command(is_help ? arguments[2] : name);
        status = running_command->run(is_help ? (char *[]){arguments[2], "--help", NULL}
                                              : arguments + 1);
    }
    /* A full disk must not pass for success. */
    struct output output = output_open(NULL);
    output_close(&output);
    return status == EXIT_OK && gnuplot_has_failed ? EXIT_FAILED : status;
}
