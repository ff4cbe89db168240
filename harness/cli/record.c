#include "harness/cli/cli.h"

#include "harness/common/map.h"
#include "harness/common/output.h"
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
#include <sys/stat.h>
#include <unistd.h>

static volatile sig_atomic_t program_id, was_stopped;

/* Ctrl-C reaches the program by itself. */
static void pass_on(int signal_number)
{
    was_stopped = true;
    if (program_id > 0 && signal_number != SIGINT)
        kill(program_id, signal_number);
}

static void pass_signals_on(void)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t index = 0; index < SL_COUNT_OF(signals); index++) {
        struct sigaction before;
        if (sigaction(signals[index], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[index], &(struct sigaction){.sa_handler = pass_on}, NULL);
    }
}

static sigset_t usual_mask;

static void become_program(const void *arguments)
{
    sigprocmask(SIG_SETMASK, &usual_mask, NULL);
    g_autofree char *endings = require_companion("spanlab-endings.so");
    const char *others = getenv("LD_PRELOAD");
    setenv("LD_PRELOAD", pool_format("%s:%s", preload_name(endings), others ? others : ""), 1);
    struct allocator recorder = {.library = require_companion("spanlab-record.so")};
    allocator_exec(&recorder, (char **)arguments);
}

/* Returns the status as a shell gives it. A signal is for the program: its calls are still saved.
 */
static int run_recorded(const char *journals, char **arguments)
{
    /* Processes that the program leaves behind become this one's children. */
    prctl(PR_SET_CHILD_SUBREAPER, 1L);
    setenv(JOURNAL_DIRECTORY_VARIABLE, journals, 1);
    /* The program may run first, and a signal that ended this process would leave it behind. */
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &usual_mask);
    program_id = process_fork(become_program, arguments, 0);
    pass_signals_on();
    sigprocmask(SIG_SETMASK, &usual_mask, NULL);
    int status = process_wait(program_id);
    program_id = 0;
    if (waitpid(-1, NULL, WNOHANG) == 0)
        notice("waiting for the processes that %s left running; Ctrl-C saves what there is",
               arguments[0]);
    int ending = 0;
    for (pid_t orphan = 0; (orphan = wait(&ending)) > 0;) {
        if (WIFSIGNALED(ending) && WTERMSIG(ending) != SIGPIPE)
            mknod(pool_format(KILLED_FORMAT, journals, (long)orphan), S_IFREG | 0600, 0);
    }
    was_stopped = was_stopped || WIFSIGNALED(status);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

/* PATH for the first process, then PATH.2 and so on. Unless it may replace files, it skips them. */
static const char *claim_next(const char *path, unsigned int *number, bool replaces)
{
    for (;;) {
        const char *name = ++*number == 1 ? path : pool_format("%s.%u", path, *number);
        struct stat status;
        if (*number == 1 && (replaces || stat(path, &status) != 0 || status.st_size == 0))
            return name;
        if (replaces)
            output_claim(name, REPLACE_ANYTHING);
        if (replaces || output_try_claim(name))
            return name;
    }
}

/* Neither "." nor "..". */
static int is_file(const struct dirent *entry)
{
    return entry->d_name[strspn(entry->d_name, ".")] != '\0';
}

/* Returns how many there were, or -1 if one lacks calls. Only a whole run replaces recordings. */
static int convert_journals(const char *journals, const char *path, bool overwrite)
{
    GPtrArray *whole = pool_list();
    struct map *killed = map_new(); /* by the ends of the names, which have the process ids */
    struct dirent **entries = NULL;
    int files = scandir(journals, &entries, is_file, alphasort);
    int count = files;
    for (int index = 0; index < files; index++) {
        const char *journal = pool_format("%s/%s", journals, entries[index]->d_name);
        remove_at_exit(journal);
        if (entries[index]->d_name[0] == '.') {
            map_add(killed, strrchr(journal, '-'));
            count--;
        } else if (!journal_is_incomplete(journal)) {
            list_add(whole, journal);
        }
        free(entries[index]);
    }
    free(entries);
    bool is_complete = (int)whole->len == count;
    if (!is_complete)
        notice("the calls of %d process(es) are incomplete, and get no recording: they could not "
               "write to %s; is the disk full?",
               count - (int)whole->len, journals);
    bool all_are_cut_short = was_stopped || map_find(killed, "-0");
    bool replaces = overwrite && is_complete && !was_stopped && killed->entries->len == 0;
    unsigned int number = 0;
    EACH (const char, journal, whole) {
        const char *target = claim_next(path, &number, replaces);
        if (journal == whole->pdata[0] && target != path)
            notice("%s stays as it was, since this run has not ended well", path);
        recording_from_journal(journal, target,
                               all_are_cut_short || map_find(killed, strrchr(journal, '-')));
        unlink(journal);
        struct recording_summary summary = recording_summarise(target, UINT32_MAX);
        notice("wrote %s", target);
        fputs(recording_summary_text(&summary), stderr);
    }
    const char *next = pool_format("%s.%u", path, number + 1);
    if (whole->len > 0 && access(next, F_OK) == 0)
        notice("%s, and any file with a higher number, is from an earlier run", next);
    return is_complete ? count : -1;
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
    struct stat place;
    if ((g_str_has_prefix(path, "/dev/") ? lstat : stat)(path, &place) == 0 &&
        !S_ISREG(place.st_mode))
        die(EXIT_USAGE, "%s is no regular file, and each process needs one of its own", path);
    output_claim(path, if_unnamed(overwrite, false));

    g_autofree char *pattern = format_text("%s.journals-XXXXXX", path);
    g_autofree char *journals = mkdtemp(pattern) ? realpath(pattern, NULL) : NULL;
    if (!journals)
        die(EXIT_USAGE, "cannot write beside %s: %s", path, strerror(errno));
    remove_at_exit(journals);
    int status = run_recorded(journals, program);
    int recordings = convert_journals(journals, path, overwrite && status == 0);
    if (recordings == 0 && status == 0)
        notice("nothing was recorded: %s never called malloc, or is static or setuid", program[0]);
    return status != 0 ? status : recordings > 0 ? EXIT_OK : EXIT_FAILED;
}
