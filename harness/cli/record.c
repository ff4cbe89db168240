#include "harness/cli/cli.h"

#include "harness/common/files.h"
#include "harness/common/map.h"
#include "harness/common/output.h"
#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/measure/executable.h"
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

/* What the terminal sends reaches the program by itself. */
static void pass_on(int signal_number, siginfo_t *sender, void *context)
{
    (void)context;
    was_stopped = true;
    if (program_id > 0 && (sender->si_code != SI_KERNEL || signal_number == SIGHUP))
        kill(program_id, signal_number);
}

static void pass_signals_on(void)
{
    static const int signals[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2, SIGALRM};
    for (size_t index = 0; index < SL_COUNT_OF(signals); index++) {
        struct sigaction before;
        if (sigaction(signals[index], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[index],
                      &(struct sigaction){.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO}, NULL);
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
    allocator_exec(&recorder, (char **)arguments, false);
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

/* What the program has left in the folder. The sets have the ends of the names: -PID. */
struct harvest {
    GPtrArray *whole; /* journals */
    struct map *incomplete, *killed;
    struct map *own_mallocs, *new_users, *no_preloads; /* with the names of the processes */
};

static struct harvest list_journals(const char *journals)
{
    struct harvest harvest = {pool_list(), map_new(), map_new(), map_new(), map_new(), map_new()};
    struct dirent **entries = NULL;
    int files = scandir(journals, &entries, is_file, alphasort);
    for (int index = 0; index < files; index++) {
        const char *name = pool_text(entries[index]->d_name);
        const char *journal = pool_format("%s/%s", journals, name);
        const char *process = strrchr(journal, '-');
        remove_at_exit(journal);
        if (g_str_has_prefix(name, OWN_MALLOC_PREFIX))
            map_add(harvest.own_mallocs, process)->text = name + strlen(OWN_MALLOC_PREFIX);
        else if (g_str_has_prefix(name, NEW_USER_PREFIX))
            map_add(harvest.new_users, process)->text = name + strlen(NEW_USER_PREFIX);
        else if (g_str_has_prefix(name, NO_PRELOAD_PREFIX))
            map_add(harvest.no_preloads, process)->text = name + strlen(NO_PRELOAD_PREFIX);
        else if (*name == '.')
            map_add(harvest.killed, process);
        else if (journal_is_incomplete(journal))
            map_add(harvest.incomplete, process);
        else
            list_add(harvest.whole, journal);
        free(entries[index]);
    }
    free(entries);
    return harvest;
}

static void name_process(const struct entry *mark, const char *reason)
{
    notice("%.*s (process %s) %s", (int)(strlen(mark->text) - strlen(mark->key)), mark->text,
           mark->key + 1, reason);
}

/* Names each process whose calls are missing, with the reason. False if there is one. */
static bool account_for_all(const struct harvest *harvest, const char *journals)
{
    size_t escaped = harvest->new_users->entries->len + harvest->no_preloads->entries->len;
    EACH_ENTRY (mark, harvest->no_preloads)
        name_process(mark, "is not recorded: it was started without the LD_PRELOAD and the other "
                           "variables of `record`");
    EACH_ENTRY (mark, harvest->new_users)
        name_process(mark, "changed its user, who cannot write the journals, so it and its "
                           "children are not recorded in full; run `record` as that user");
    EACH_ENTRY (mark, harvest->own_mallocs) {
        /* It may only wrap the next malloc. Its journal then has its name. */
        bool is_recorded = false;
        EACH (const char, journal, harvest->whole)
            is_recorded |=
                g_str_has_suffix(journal, mark->key) &&
                file_begins(
                    journal,
                    pool_format("%.*s", (int)(strlen(mark->text) - strlen(mark->key)), mark->text));
        if (!is_recorded)
            name_process(mark, "is not recorded: it has a malloc of its own, in its executable or "
                               "first in LD_PRELOAD");
        escaped += !is_recorded;
    }
    int unwritten = 0;
    EACH_ENTRY (process, harvest->incomplete)
        unwritten += !map_find(harvest->new_users, process->key);
    if (unwritten > 0)
        notice("the calls of %d process(es) are incomplete, and get no recording: they could not "
               "write to %s; is the disk full?",
               unwritten, journals);
    return escaped == 0 && unwritten == 0;
}

/* Returns how many there were, or -1 if one lacks calls. Only a whole run replaces recordings. */
static int convert_journals(const char *journals, const char *path, bool overwrite)
{
    struct harvest harvest = list_journals(journals);
    const GPtrArray *whole = harvest.whole;
    const struct map *killed = harvest.killed;
    bool is_complete = account_for_all(&harvest, journals);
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
    return is_complete ? (int)whole->len : -1;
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
    const char *reason = recordings == 0 ? why_preload_is_ignored(program[0]) : NULL;
    if (recordings == 0 && status == 0)
        notice("nothing was recorded: %s",
               reason
                   ? reason
                   : pool_format(
                         "%s never called malloc, or ran only programs that are static or setuid",
                         program[0]));
    return status != 0 ? status : recordings > 0 ? EXIT_OK : EXIT_FAILED;
}
