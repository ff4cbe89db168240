#include "harness/cli/rerun.h"

#include "harness/cli/bench.h"
#include "harness/common/output.h"
#include "harness/measure/copies.h"
#include "harness/measure/workplace.h"
#include "harness/report/then_and_now.h"
#include "harness/results/results_file.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define WORK_FOLDER "work"
enum { MOST_LEVELS = 3 };

/* The results of one command. An experiment has several, each in a folder of its own. */
struct part {
    const char *place; /* "" or "/FOLDER" */
    struct results *old;
    const struct command *command;
    struct workplace workplace;
    GPtrArray *options, *own_options, *operands;
    const char *directory, *working_directory;
    const char *mode; /* optional: --resume or --overwrite */
};

static const struct command commands[] = {
    {"bench", command_bench, MIXED, "...", ""},
    {"replay", command_bench, MIXED, "...", ""},
    {"simulate", command_simulate, MIXED, "...", ""},
    {"why", command_why, MIXED, "...", ""},
};

static gint compare_names(gconstpointer first, gconstpointer second)
{
    return strverscmp(*(const char *const *)first, *(const char *const *)second);
}

/* It follows no link, and leaves out what an earlier `reproduce` has put there. */
static GPtrArray *find_places(const char *source)
{
    GPtrArray *folders = LIST("");
    GPtrArray *places = pool_list();
    for (guint index = 0; index < folders->len; index++) {
        const char *place = folders->pdata[index];
        if (g_file_test(pool_format("%s%s/" RESULTS_NAME, source, place), G_FILE_TEST_IS_REGULAR))
            list_add(places, place);
        g_autoptr(GDir) folder = pool_split(place, "/")->len <= MOST_LEVELS
                                     ? g_dir_open(pool_format("%s%s", source, place), 0, NULL)
                                     : NULL;
        for (const char *name = NULL; folder && (name = g_dir_read_name(folder));) {
            if (fnmatch("@(.*|" WORK_FOLDER "|spanlab-results*)", name, FNM_EXTMATCH) != 0 &&
                !g_file_test(pool_format("%s%s/%s", source, place, name), G_FILE_TEST_IS_SYMLINK))
                list_add(folders, pool_format("%s/%s", place, name));
        }
    }
    g_ptr_array_sort(places, compare_names);
    return places;
}

/* Another number of CPUs would give other defaults, and so no cells to compare. */
static void add_old_threads(struct part *part)
{
    struct map *counts = map_new();
    EACH (const struct cell, cell, part->old->cells)
        map_add(counts, pool_format("%u", cell->threads));
    const char *then = part->old->machine.topology;
    const char *now = describe_host(topology_load(NULL)).topology;
    if (!is_simulated(part->old) && counts->entries->len > 0 && g_strcmp0(then, now) != 0)
        list_add(part->options,
                 pool_format(
                     "--threads=%s",
                     (char *)pool_adopt(g_strjoinv(",", as_arguments(map_keys(counts))), g_free)));
}

/* The user's relative paths are from their own directory, and not from the command's. */
static const char *with_whole_paths(const char *word)
{
    g_autofree char *here = must(getcwd(NULL, 0));
    g_autoptr(GRegex) start = g_regex_new("(?<=plugin[=:]|file[=:]|lib:|source:)(?=[^/])",
                                          G_REGEX_CASELESS | G_REGEX_RAW, 0, NULL);
    return strstr(word, "command=")
               ? word
               : pool_adopt(must(g_regex_replace_literal(start, word, -1, 0,
                                                         pool_format("%s/", here), 0, NULL)),
                            g_free);
}

/*
 * The stored words are parsed and written anew, so that no spelling of an option that names an
 * output gets through. The user's allocators and workloads join the stored ones, and their other
 * options replace them.
 */
static void compose_command(struct part *part, const struct map *users)
{
    static const char *const outputs[] = {"output", "trace", "resume", "overwrite", NULL};
    struct request request = {0};
    g_autofree struct option_spec *options = request_options(&request);
    running_command = part->command;
    char **program = parse_options(as_arguments(part->old->arguments), options);
    const struct option_spec *option = options;
    for (; option->name; option++) {
        const GPtrArray *own = map_value(users, option->name);
        bool stays = !g_strv_contains(outputs, option->name) &&
                     (!own || option->letter == 'a' || option->letter == 'w');
        for (const char **text = option->values; stays && *text; text++)
            list_add(part->options,
                     pool_format("--%s%s%s", option->name, option->value ? "=" : "", *text));
        for (guint index = 0; own && index < own->len; index++)
            list_add(part->own_options, with_whole_paths(own->pdata[index]));
        if (option->letter == 't' && !own && !*option->values)
            add_old_threads(part);
    }
    for (const char **text = option->values; *text; text++)
        list_add(part->options, pool_format("--workload=replay:file=%s", *text));
    for (char **word = program; *word; word++)
        list_extend(part->operands, word == program ? LIST("--", *word) : LIST(*word));
}

static struct part *read_part(const struct rerun *rerun, const char *place)
{
    const char *folder = pool_format("%s%s", rerun->source, place);
    struct results *old = results_load(pool_format("%s/" RESULTS_NAME, folder));
    struct part *part = POOL_NEW(struct part, place, old, .options = pool_list(),
                                 .own_options = pool_list(), .operands = pool_list());
    for (size_t index = 0; old->arguments->len > 0 && index < SL_COUNT_OF(commands); index++) {
        if (strcmp(old->arguments->pdata[0], commands[index].name) == 0)
            part->command = &commands[index];
    }
    if (!part->command)
        die(EXIT_USAGE, "the results in %s name no bench, replay, simulate or why that made them",
            folder);
    part->workplace = workplace_survey(old, folder);
    compose_command(part, rerun->options);
    part->mode = rerun->resume ? "--resume" : rerun->overwrite ? "--overwrite" : NULL;
    return part;
}

/* As bash would read it. Only printable ASCII is shown as it is, so that nothing can be hidden. */
static const char *quoted(const char *word)
{
    if (g_regex_match_simple("\\A[\\w@%+=:,./-]+\\z", word, G_REGEX_RAW, 0) && g_str_is_ascii(word))
        return word;
    if (g_regex_match_simple("\\A[ -~]*\\z", word, G_REGEX_RAW, 0))
        return pool_adopt(g_shell_quote(word), g_free);
    g_autofree char *escaped = g_strescape(word, NULL);
    g_auto(GStrv) pieces = g_strsplit(escaped, "'", -1);
    g_autofree char *joined = g_strjoinv("\\'", pieces);
    return pool_format("$'%s'", joined);
}

static const char *stored_flags(const struct part *part, const char *variable)
{
    const char *flags = map_text(part->old->flags, variable);
    return flags ? pathless_flags(flags) : NULL;
}

static const char *const flag_variables[] = {"CFLAGS", "CXXFLAGS"};

/* The stored words with their paths moved, and the user's own. */
static GPtrArray *words_in(const struct part *part, const char *here)
{
    GPtrArray *words = pool_list();
    EACH (const char, word, part->options)
        list_add(words, workplace_word(&part->workplace, word, here));
    list_extend(words, part->own_options);
    EACH (const char, word, part->operands)
        list_add(words, workplace_word(&part->workplace, word, here));
    return words;
}

static void show_part(const struct part *part)
{
    fputs("\n ", stdout);
    for (size_t index = 0; index < SL_COUNT_OF(flag_variables); index++) {
        const char *flags = stored_flags(part, flag_variables[index]);
        if (flags)
            printf(" %s=%s", flag_variables[index], quoted(flags));
    }
    printf(" spanlab %s", part->command->name);
    const GPtrArray *words = words_in(part, ".");
    EACH (const char, word, words)
        printf(" %s", quoted(word));
    putchar('\n');
    EACH (const struct wanted_file, file, part->workplace.files) {
        if (file->source)
            printf("    with %s, from %s\n", quoted(file->path),
                   file->origin == FROM_RESULTS ? "the folder" : "this machine");
    }
    EACH (const char, doubt, part->workplace.doubts)
        printf("    warning: %s\n", doubt);
}

static void require_consent(void)
{
    char answer[16] = "";
    fputs("Its programs, plug-ins and libraries can do all that you can. Run them? [y/N] ", stdout);
    fflush(stdout);
    if (!fgets(answer, sizeof answer, stdin) || !isatty(STDIN_FILENO))
        putchar('\n');
    if (!g_regex_match_simple("\\A\\s*y(es)?\\s*\\z", answer, G_REGEX_CASELESS | G_REGEX_RAW, 0))
        die(EXIT_USAGE, "nothing has been run; answer y, or give --yes, if you trust the folder");
}

static void become_command(const void *argument)
{
    const struct part *part = argument;
    if (chdir(part->working_directory) != 0 || !freopen("/dev/null", "r", stdin))
        die(EXIT_FAILED, "cannot enter %s: %s", part->working_directory, strerror(errno));
    setenv("PWD", part->working_directory, 1);
    /* An experiment may have simulated one part of allocators that it has measured whole. */
    setenv("SPANLAB_ANY_USE", "1", 1);
    for (size_t index = 0; index < SL_COUNT_OF(flag_variables); index++) {
        const char *own = getenv(flag_variables[index]);
        const char *flags = stored_flags(part, flag_variables[index]);
        if (flags)
            setenv(flag_variables[index], pool_format("%s %s", flags, own ? own : ""), 1);
    }
    GPtrArray *words = LIST(part->command->name, "-o", part->directory, part->mode);
    /* A whole path outlasts a `cd`, but there is no telling how it would have to be quoted. */
    bool is_plain =
        g_regex_match_simple("\\A[A-Za-z0-9_./-]+\\z", part->working_directory, G_REGEX_RAW, 0);
    list_extend(words, words_in(part, is_plain ? part->working_directory : "."));
    running_command = part->command;
    exit(part->command->run(as_arguments(words)));
}

/* Returns the command's exit status. */
static int run_part(struct part *part)
{
    const char *work = pool_format("%s/" WORK_FOLDER, part->directory);
    part->working_directory = workplace_build(&part->workplace, work);
    fflush(stdout);
    pid_t child = process_fork(become_command, part, SIGTERM);
    if (process_await(child, UINT64_MAX, false) != PROCESS_ENDED)
        kill(child, SIGTERM);
    int status = process_wait(child);
    rmdir(work);
    return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILED;
}

/* A link there could lead the writing elsewhere. */
static void check_directory(const struct rerun *rerun, const struct part *part,
                            const GPtrArray *parts)
{
    g_autofree char *real = realpath(part->directory, NULL);
    EACH (const struct part, other, parts) {
        g_autofree char *source = realpath(pool_format("%s%s", rerun->source, other->place), NULL);
        if (g_strcmp0(real, source) == 0)
            die(EXIT_USAGE, "the output would replace the results in %s; choose another -o",
                source);
    }
    const char *work = pool_format("%s/" WORK_FOLDER, part->directory);
    if (real && (strcmp(real, part->directory) != 0 || g_file_test(work, G_FILE_TEST_IS_SYMLINK)))
        die(EXIT_USAGE, "%s has a link in the way; choose another -o", part->directory);
    if (!part->mode && (access(work, F_OK) == 0 ||
                        access(pool_format("%s/" RESULTS_NAME, part->directory), F_OK) == 0))
        die(EXIT_USAGE,
            "%s is in use; continue it with --resume, replace it with --overwrite, or choose "
            "another -o",
            part->directory);
}

int rerun_folder(struct rerun rerun)
{
    if (strcmp(basename(rerun.source), RESULTS_NAME) == 0)
        rerun.source = pool_adopt(g_path_get_dirname(rerun.source), g_free);
    GPtrArray *parts = pool_list();
    const GPtrArray *places = find_places(rerun.source);
    EACH (const char, place, places)
        list_add(parts, read_part(&rerun, place));
    if (parts->len == 0)
        die(EXIT_USAGE, "%s is no folder with a " RESULTS_NAME, rerun.source);
    printf("To make %s again, spanlab will run:\n", quoted(rerun.source));
    EACH (const struct part, part, parts)
        show_part(part);
    putchar('\n');
    if (!rerun.has_consent)
        require_consent();

    const char *typed = folder_claim(rerun.directory);
    const char *directory = pool_adopt(must(realpath(typed, NULL)), free);
    EACH (struct part, part, parts) {
        part->directory = pool_format("%s%s", directory, part->place);
        check_directory(&rerun, part, parts);
    }
    catch_interrupts();
    int worst = EXIT_OK;
    GPtrArray *finished = pool_list();
    EACH (struct part, part, parts) {
        int status = interrupted() ? EXIT_FAILED : run_part(part);
        worst = MAX(worst, status);
        if (status != EXIT_USAGE &&
            access(pool_format("%s/" RESULTS_NAME, part->directory), F_OK) == 0)
            list_add(finished, part);
    }
    if (interrupted())
        die(EXIT_FAILED, "to go on, repeat this `reproduce` with --resume -o %s", typed);
    EACH (const struct part, part, finished) {
        printf("\nOld and new: %s\n\n", quoted(pool_format("%s%s", rerun.source, part->place)));
        write_then_and_now(part->old, results_load(part->directory), part->workplace.doubts,
                           stdout);
    }
    return worst;
}
