#include "harness/measure/program_notes.h"

#include "harness/measure/identity.h"
#include "harness/measure/inputs.h"

#include <fnmatch.h>
#include <string.h>
#include <sys/stat.h>

enum { MOST_SCRIPT_BYTES = 1 << 20, MOST_OPENED_FILES = 1000 };

static bool matches(const char *text, const char *pattern)
{
    return fnmatch(pattern, text, FNM_EXTMATCH) == 0;
}

struct program_notes notes_read(struct plan *plan, const struct task *task, char *text)
{
    const char *program = task->choice.label;
    struct program_notes notes = {map_new(), map_new(), map_new(), map_new(), .files = map_new()};
    struct map *pending = map_new(); /* by process id, the execs that nothing has followed */
    bool any_served = false;
    bool more_than_launchers = false;
    for (char *line = NULL; (line = strsep(&text, "\n")) && *line;) {
        char kind = *strsep(&line, " ");
        const char *process = line ? strsep(&line, " ") : NULL;
        struct map *set = kind == NOTE_WRITES     ? notes.written
                          : kind == NOTE_READS    ? notes.read
                          : kind == NOTE_INPUT    ? notes.inputs
                          : kind == NOTE_VARIABLE ? notes.variables
                                                  : NULL;
        if (line && set)
            map_add(set, line);
        if (!line || set)
            continue;
        notes.rival = kind == NOTE_RIVAL && !notes.rival ? pool_text(line) : notes.rival;
        map_add(pending, process)->text = kind == NOTE_EXEC ? line : NULL;
        any_served |= kind == NOTE_SERVED;
        more_than_launchers |=
            kind == NOTE_SERVED && !matches(line, "@(sh|dash|bash|env|time|nice|taskset|timeout)");
    }
    const char *escaped = NULL;
    EACH_ENTRY (exec, pending) {
        escaped = escaped ? escaped : exec->text;
        if (exec->text)
            map_add(notes.inputs, exec->text);
    }
    if (!any_served || (escaped && !more_than_launchers))
        notes.unserved = escaped ? pool_text(escaped) : "it";
    else if (escaped)
        plan_note(plan, "part of '%s' ignores LD_PRELOAD, and keeps its own malloc: %s", program,
                  escaped);
    return notes;
}

/* The C library and spanlab's own files belong to the allocators' descriptions. */
static bool is_input(const struct program_notes *notes, const char *path, struct timespec began)
{
    struct stat status;
    g_autofree char *real = realpath(path, NULL);
    return real && stat(real, &status) == 0 && S_ISREG(status.st_mode) &&
           (!map_find(notes->written, real) || map_find(notes->read, real)) &&
           !matches(real, "/@(proc|sys)/*") &&
           !matches(basename(path), "@(libc.so.*|ld-linux*|spanlab-*.so|results.json*)") &&
           (status.st_ctim.tv_sec != began.tv_sec ? status.st_ctim.tv_sec < began.tv_sec
                                                  : status.st_ctim.tv_nsec < began.tv_nsec);
}

/* An interpreter does not ask for its variables one by one, so a script's text must tell. */
static void add_named_variables(struct map *variables, const char *text)
{
    for (const char *mark = text; (mark = strpbrk(mark, "${\"'"));) {
        size_t length = strspn(++mark, G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "_");
        g_autofree char *name = g_strndup(mark, length);
        if (getenv(name))
            map_add(variables, name);
    }
}

static void add_variables_of_script(struct map *variables, const char *path)
{
    struct stat status;
    g_autofree char *text = NULL;
    if (stat(path, &status) == 0 && status.st_size <= MOST_SCRIPT_BYTES &&
        g_file_get_contents(path, &text, NULL, NULL))
        add_named_variables(variables, text);
}

/* A path is no content, and results are published, so even the checksum of a secret stays out. */
static void add_variables(struct map *terms, const struct map *variables)
{
    EACH_ENTRY (variable, variables) {
        const char *value = getenv(variable->key);
        if (value && *value != '/' &&
            !matches(variable->key,
                     "@(_|SHLVL|TERM|COLORTERM|COLUMNS|LINES|PATH|SPANLAB_*|"
                     "*@(PASSW|PASSPHRASE|SECRET|CREDENTIAL)*|*@(PASS|TOKEN|KEY|AUTH)?(_*))"))
            map_add(terms, pool_utf8(pool_format("env:%s", variable->key)))->text =
                checksum_text(hash_bytes(HASH_START, value, strlen(value))) + 12;
    }
}

static void add_file(struct map *by_name, const char *prefix, const char *path)
{
    const char *checksum = input_watch(path);
    if (!checksum)
        return;
    struct entry *name = map_add(by_name, pool_utf8(pool_format("%s%s", prefix, basename(path))));
    map_add(name->value = name->value ? name->value : map_new(), checksum);
}

struct map *notes_identity(const struct program_notes *notes, const struct task *task,
                           struct timespec began)
{
    /* The C library reads these without getenv(). */
    struct map *variables = set_of(LIST("LANG", "LC_ALL", "LC_COLLATE", "LC_CTYPE"));
    map_add_missing(variables, notes->variables);
    for (char **word = task->program; *word; word++)
        add_named_variables(variables, *word);
    struct map *by_name = map_new();
    struct map *named = map_new();
    EACH_ENTRY (input, notes->inputs) {
        g_autofree char *real = realpath(input->key, NULL);
        if (!is_input(notes, input->key, began))
            continue;
        add_file(by_name, "", input->key);
        add_variables_of_script(variables, input->key);
        map_add(named, real);
        map_add(notes->files, real);
    }
    size_t opened = 0;
    EACH_ENTRY (file, notes->read) {
        /* The system's files and the caches of tools differ between like machines. */
        if (!map_find(named, file->key) &&
            !matches(file->key,
                     "@(/@(usr|etc|lib*|run|dev|var/@(lib|cache))/*|*/.cache/*|*.pyc)") &&
            is_input(notes, file->key, began) && opened++ < MOST_OPENED_FILES) {
            add_file(by_name, OPENED_PREFIX, file->key);
            map_add(notes->files, file->key);
        }
    }
    /* Files that share a name count in any order. */
    struct map *terms = map_new();
    EACH_ENTRY (name, by_name) {
        uint64_t sum = 0;
        EACH_ENTRY (checksum, (const struct map *)name->value)
            sum += strtoull(checksum->key, NULL, 16);
        map_add(terms, name->key)->text = checksum_text(sum);
    }
    add_variables(terms, variables);
    return terms;
}
