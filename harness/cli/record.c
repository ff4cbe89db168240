#include "harness/cli/cli.h"

#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/recordings/journal.h"
#include "harness/recordings/recording.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static void stop_waiting(int signal_number)
{
    (void)signal_number;
}

static void become_program(const void *arguments)
{
    struct allocator recorder = {.library = require_companion("spanlab-record.so")};
    allocator_exec(&recorder, (char **)arguments);
}

/* Returns the status as a shell gives it. Ctrl-C is for the program: its calls are still saved. */
static int run_recorded(const char *journals, char **arguments)
{
    /* Processes that the program leaves behind become this one's children. */
    prctl(PR_SET_CHILD_SUBREAPER, 1L);
    setenv(JOURNAL_DIRECTORY_VARIABLE, journals, 1);
    pid_t child = process_fork(become_program, arguments, 0);
    signal(SIGINT, SIG_IGN);
    int status = process_wait(child);
    sigaction(SIGINT, &(struct sigaction){.sa_handler = stop_waiting}, NULL);
    if (waitpid(-1, NULL, WNOHANG) == 0)
        notice("waiting for the processes that %s left running; Ctrl-C saves what there is",
               arguments[0]);
    while (wait(NULL) > 0)
        continue;
    signal(SIGINT, SIG_DFL);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

/* PATH for the first process, then PATH.2 and so on, past any that exist. */
static const char *recording_path(const char *path, unsigned int *number, bool overwrite)
{
    for (;;) {
        const char *name = ++*number == 1 ? path : pool_format("%s.%u", path, *number);
        if (overwrite || access(name, F_OK) != 0)
            return name;
    }
}

static int is_journal(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

/* Returns how many there were, or -1 if one was cut short. */
static int convert_journals(const char *journals, const char *path, bool overwrite)
{
    struct dirent **entries = NULL;
    int count = scandir(journals, &entries, is_journal, alphasort);
    bool complete = count >= 0;
    unsigned int number = 0;
    for (int index = 0; index < count; index++) {
        const char *journal = pool_format("%s/%s", journals, entries[index]->d_name);
        const char *target = recording_path(path, &number, overwrite);
        if (recording_from_journal(journal, target)) {
            struct recording_summary summary = recording_summarise(target, UINT32_MAX);
            notice("wrote %s", target);
            fputs(recording_summary_text(&summary), stderr);
        } else {
            notice("%s is incomplete: its process could not write to %s; is the disk full?", target,
                   journals);
            complete = false;
        }
        unlink(journal);
        free(entries[index]);
    }
    free(entries);
    const char *next = recording_path(path, &number, true);
    if (count > 0 && access(next, F_OK) == 0)
        notice("%s, and any file with a higher number, is from an earlier run", next);
    return complete ? count : -1;
}

int command_record(char **arguments)
{
    const char *path = NULL;
    bool overwrite = false;
    struct option_spec options[] = {
        {"output", 'o', "FILE", "for the first process; further ones get FILE.2, FILE.3 and so on",
         .text = &path},
        {"overwrite", .help = "replace such files", .flag = &overwrite},
        {0},
    };
    char **program = parse_options(arguments, options);
    if (!path || !*path || strcmp(path, "-") == 0 || !*program)
        usage_error("a file and a program are needed");
    if (!overwrite && access(path, F_OK) == 0)
        die(EXIT_USAGE, "%s exists; replace it with --overwrite, or choose another -o", path);

    /* Beside the recording, which also shows before the run that the place can be written. */
    g_autofree char *pattern = format_text("%s.journals-XXXXXX", path);
    g_autofree char *journals = mkdtemp(pattern) ? realpath(pattern, NULL) : NULL;
    if (!journals)
        die(EXIT_USAGE, "cannot write beside %s: %s", path, strerror(errno));
    int status = run_recorded(journals, program);
    int recordings = convert_journals(journals, path, overwrite);
    if (recordings == 0 && status == 0)
        notice("nothing was recorded: %s never called malloc, or is static or setuid", program[0]);
    rmdir(journals);
    return status != 0 ? status : recordings > 0 ? EXIT_OK : EXIT_FAILED;
}
