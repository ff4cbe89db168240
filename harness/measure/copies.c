#include "harness/measure/copies.h"

#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/measure/inputs.h"
#include "harness/measure/program_input.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPIES_FOLDER "inputs"
enum { MOST_COPY_BYTES = 4 << 20, MOST_TOTAL_BYTES = 32 << 20, MOST_NAME_BYTES = 128 };

static bool matches(const char *text, const char *pattern)
{
    return fnmatch(pattern, text, FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

const char *copy_path(const char *directory, const struct entry *file)
{
    const char *name = basename(file->key);
    return pool_format("%s/" COPIES_FOLDER "/%s-%s", directory, file->text,
                       name + strlen(name) - MIN(strlen(name), MOST_NAME_BYTES));
}

const char *pathless_flags(const char *flags)
{
    GString *kept = pool_string();
    const GPtrArray *words = pool_split(pool_utf8(flags), " ");
    EACH (const char, word, words) {
        if (g_regex_match_simple("\\A-([DUOm][\\w=.+-]*|std=[\\w+]+|f[a-z-]+)\\z", word, 0, 0))
            string_join(kept, " ", word);
    }
    return kept->str;
}

/* False if it is listed already, is no file, or comes with the system. */
static bool add_file(struct plan *plan, const char *path, bool may_copy)
{
    if (map_find(plan->results->files, pool_utf8(path)) ||
        matches(path, "/@(usr|etc|bin|sbin|lib|lib64|dev|proc|sys)/*") || !input_watch(path))
        return false;
    map_add(plan->results->files, pool_utf8(path))->text = input_watch(path);
    if (may_copy)
        map_add(plan->originals, pool_utf8(path))->text = pool_text(path);
    return true;
}

/* Those that lie beside the source, or are named from there. */
static GPtrArray *included_by(const char *source)
{
    GPtrArray *headers = pool_list();
    g_autofree char *text = NULL;
    g_autoptr(GRegex) include = g_regex_new("^\\s*#\\s*include\\s*\"([^\"/][^\"\\n]*)\"",
                                            G_REGEX_MULTILINE | G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    if (!g_file_get_contents(source, &text, NULL, NULL))
        return headers;
    for (g_regex_match(include, text, 0, &match); g_match_info_matches(match);
         g_match_info_next(match, NULL)) {
        g_autofree char *name = g_match_info_fetch(match, 1);
        list_add(headers, pool_format("%.*s%s", (int)(basename(source) - source), source, name));
    }
    return headers;
}

static void add_flags(struct plan *plan, const char *variable)
{
    const char *flags = getenv(variable);
    if (flags && *pathless_flags(flags))
        map_add(plan->results->flags, variable)->text = pathless_flags(flags);
}

void copies_add(struct plan *plan, const char *path)
{
    GPtrArray *paths = LIST(path);
    struct map *seen = map_new();
    for (guint index = 0; index < paths->len; index++) {
        path = paths->pdata[index];
        g_autofree char *real = realpath(path, NULL);
        if (!real || map_add(seen, real)->count++ > 0 || !add_file(plan, path, true))
            continue;
        if (g_str_has_suffix(path, ".so")) {
            list_add(paths, pool_format("%.*s.c", (int)strlen(path) - 3, path));
            list_add(paths, pool_format("%.*s.cc", (int)strlen(path) - 3, path));
        } else if (matches(path, "*.@(c|cc|cpp|cxx|c++|h|hh|hpp|inc)")) {
            list_extend(paths, included_by(path));
            add_flags(plan, "CFLAGS");
            add_flags(plan, "CXXFLAGS");
        }
    }
}

/* What follows the folders that an absolute path shares with the working directory. */
static const char *own_part(const char *path, const char *here)
{
    const char *part = path;
    for (size_t index = 0; *path == '/' && path[index] && path[index] == here[index]; index++)
        part = path[index] == '/' ? path + index + 1 : part;
    return part;
}

static bool has_private_name(const char *path)
{
    return matches(path, "@(?(*/).[!./]*|*@(passw|secret|credential|token)*|*key?(s)?([!a-z]*)|?(*/"
                         ")id_*|*.@(pem|env|p12))");
}

/* By a mode that is stricter than the user's usual one, also of a folder below `here`. */
static bool has_private_mode(const char *real, const char *here)
{
    mode_t mask = umask(0);
    umask(mask);
    bool is_private = false;
    struct stat file;
    for (const char *end = real + strlen(real); end > own_part(real, here); end--) {
        bool counts = !*end || (*end == '/' && g_str_has_prefix(real, here));
        is_private |= counts && (stat(pool_format("%.*s", (int)(end - real), real), &file) != 0 ||
                                 !(file.st_mode & 044));
    }
    return is_private && (mask & 044) != 044;
}

struct survey {
    struct plan *plan;
    const struct program_notes *notes;
    const char *here; /* with a slash at its end */
    struct map *seen; /* real paths */
};

static void add_mark(const struct survey *survey, const char *path, const char *mark)
{
    if (!map_find(survey->plan->results->files, pool_utf8(path)))
        map_add(survey->plan->results->files, pool_utf8(path))->text = mark;
}

static void add_program_file(const struct survey *survey, const char *path, const char *real)
{
    const struct program_notes *notes = survey->notes;
    const char *input = survey->plan->input;
    bool is_private = has_private_name(own_part(path, survey->here)) ||
                      has_private_name(own_part(real, survey->here)) ||
                      (g_strcmp0(path, input) != 0 && has_private_mode(real, survey->here));
    path += g_str_has_prefix(path, survey->here) ? strlen(survey->here) : 0;
    map_add(survey->seen, real);
    if (map_find(notes->files, real))
        add_file(survey->plan, path, !is_private);
    else if (map_find(notes->written, real) && map_find(notes->read, real))
        add_mark(survey, path, FILE_CHANGES);
    else if (g_file_test(real, G_FILE_TEST_IS_DIR) && *path && g_str_has_prefix(real, survey->here))
        add_mark(survey, path, FILE_IS_FOLDER);
}

void copies_add_program_files(struct plan *plan, const struct program_notes *notes,
                              const GPtrArray *words)
{
    g_autofree char *folder = must(getcwd(NULL, 0));
    struct survey survey = {plan, notes, pool_format("%s/", folder), map_new()};
    const struct map *names = paths_in_words(words);
    EACH_ENTRY (name, names) {
        g_autofree char *real = realpath(name->key, NULL);
        if (real)
            add_program_file(&survey, name->key, real);
    }
    EACH (const char, word, words) {
        if (strstr(word, folder) && strcmp(folder, "/") != 0)
            add_mark(&survey, folder, FILE_IS_HERE);
    }
    const struct map *sets[] = {notes->files, notes->written};
    for (size_t index = 0; index < SL_COUNT_OF(sets); index++) {
        EACH_ENTRY (file, sets[index]) {
            g_autofree char *parent = g_path_get_dirname(file->key);
            if (!g_str_has_prefix(file->key, survey.here))
                continue;
            if (!map_find(survey.seen, file->key) && access(file->key, F_OK) == 0)
                add_program_file(&survey, file->key, file->key);
            if (sets[index] == notes->written && !map_find(survey.seen, parent))
                add_program_file(&survey, parent, parent);
        }
    }
}

static void copy_file(const char *original, const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    FILE *source = g_mkdir_with_parents(folder, 0777) == 0 ? fopen(original, "re") : NULL;
    if (!source)
        die(EXIT_FAILED, "cannot copy %s into %s: %s", original, folder, strerror(errno));
    output_copy(source, path);
    fclose(source);
}

void copies_save(const struct plan *plan)
{
    off_t total_bytes = 0;
    GString *names = pool_string();
    EACH_ENTRY (file, plan->results->files) {
        const char *original = map_text(plan->originals, file->key);
        struct stat status;
        if (!original || stat(original, &status) != 0 || status.st_size > MOST_COPY_BYTES ||
            total_bytes + status.st_size > MOST_TOTAL_BYTES)
            continue;
        total_bytes += status.st_size;
        if (access(copy_path(plan->directory, file), F_OK) == 0)
            continue;
        copy_file(original, copy_path(plan->directory, file));
        string_join(names, ", ", file->key);
    }
    if (names->len > 0)
        notice("for `reproduce`, %s/" COPIES_FOLDER " keeps copies of %.400s%s", plan->directory,
               names->str, names->len > 400 ? "..." : "");
}

void copies_remove_unused(const struct plan *plan)
{
    struct map *used = map_new();
    EACH_ENTRY (file, plan->results->files)
        map_add(used, copy_path(plan->directory, file));
    const char *path = pool_format("%s/" COPIES_FOLDER, plan->directory);
    g_autoptr(GDir) folder = g_dir_open(path, 0, NULL);
    for (const char *name = NULL; folder && (name = g_dir_read_name(folder));) {
        const char *copy = pool_format("%s/%s", path, name);
        /* A file that is named after its own checksum is no user's. */
        uint64_t hash = 0;
        if (!map_find(used, copy) && strspn(name, "0123456789abcdef") == 16 &&
            hash_file(copy, &hash) && g_str_has_prefix(name, checksum_text(hash)))
            unlink(copy);
    }
}
