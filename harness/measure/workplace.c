#include "harness/measure/workplace.h"

#include "harness/common/files.h"
#include "harness/measure/copies.h"
#include "harness/measure/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Below the working directory, for the files that had absolute paths. */
#define ABSOLUTE_FOLDER "/absolute"
enum { MOST_DEPTH = 16, MOST_FILES = 10000 };

/* A path as so many steps up, and then steps down only. */
struct route {
    size_t rise;
    const char *descent;
};

static struct route route_of(const char *path)
{
    g_auto(GStrv) steps = g_strsplit(path, "/", -1);
    GString *descent = pool_string();
    size_t rise = 0;
    for (char **step = steps; *step; step++) {
        if (strcmp(*step, "..") == 0 && descent->len > 0)
            g_string_truncate(descent, (size_t)(strrchr(descent->str, '/') - descent->str));
        else if (strcmp(*step, "..") == 0)
            rise += *path != '/';
        else if (**step && strcmp(*step, ".") != 0)
            g_string_append_printf(descent, "/%s", *step);
    }
    return (struct route){rise, descent->str};
}

static const char *real_path(const char *path)
{
    return pool_adopt(must(realpath(path, NULL)), free);
}

/* A device or a pipe is not read, since that might never end. */
static bool has_checksum(const char *path, const char *checksum)
{
    uint64_t hash = 0;
    return g_file_test(path, G_FILE_TEST_IS_REGULAR) && hash_file(path, &hash) &&
           strcmp(checksum_text(hash), checksum) == 0;
}

static const char *escaped(const char *text)
{
    return pool_adopt(g_strescape(text, NULL), g_free);
}

static bool is_named(const struct results *results, const char *path)
{
    bool found = false;
    EACH (const char, word, results->arguments)
        found |= strstr(word, path) != NULL;
    return found;
}

static struct wanted_file *find_file(struct workplace *workplace, const struct results *results,
                                     const char *directory, const struct entry *file)
{
    const char *copy = copy_path(directory, file);
    bool changes = strcmp(file->text, FILE_CHANGES) == 0;
    struct stat status;
    if (!changes && lstat(copy, &status) == 0) {
        if (!S_ISREG(status.st_mode) || !has_checksum(copy, file->text))
            die(EXIT_USAGE, "%s is not the file that was measured: it has changed, or is a link",
                escaped(copy));
        workplace->moves_absolute |= *file->key == '/' && !has_checksum(file->key, file->text);
        return POOL_NEW(struct wanted_file, file->key, real_path(copy), FROM_RESULTS);
    }
    bool is_here = g_file_test(file->key, G_FILE_TEST_IS_REGULAR);
    if (!is_here && !changes && is_named(results, file->key))
        die(EXIT_USAGE,
            "%s has only the checksum of %s, which was large or private. Put the file at that "
            "path, or at %s",
            directory, escaped(file->key), escaped(copy));
    if (changes || !has_checksum(file->key, file->text))
        list_add(workplace->doubts,
                 pool_format("the folder has no copy of %s%s, and on this machine that %s",
                             escaped(file->key), changes ? ", which the program changes" : "",
                             !is_here  ? "is missing"
                             : changes ? "may differ"
                                       : "differs"));
    return POOL_NEW(struct wanted_file, file->key, is_here ? real_path(file->key) : NULL,
                    changes ? COPIED_FROM_HERE : LINKED_FROM_HERE);
}

struct workplace workplace_survey(const struct results *results, const char *directory)
{
    if (results->files->entries->len > MOST_FILES)
        die(EXIT_USAGE, "%s lists over %d files", directory, MOST_FILES);
    struct workplace workplace = {.files = pool_list(), .doubts = pool_list()};
    EACH_ENTRY (file, results->files) {
        struct route route = route_of(file->key);
        bool is_folder = strcmp(file->text, FILE_IS_FOLDER) == 0;
        if (!g_regex_match_simple("\\A([0-9a-f]{16}|" FILE_CHANGES "|" FILE_IS_FOLDER
                                  "|" FILE_IS_HERE ")\\z",
                                  file->text, 0, 0) ||
            strlen(file->key) >= PATH_MAX || route.rise > MOST_DEPTH ||
            (!*route.descent && !is_folder))
            die(EXIT_USAGE, "%s lists a bad path or checksum: '%.200s'", directory,
                escaped(file->key));
        workplace.depth = MAX(workplace.depth, route.rise);
        if (strcmp(file->text, FILE_IS_HERE) == 0)
            workplace.old_directory = file->key;
        else
            list_add(workplace.files,
                     is_folder ? POOL_NEW(struct wanted_file, file->key, NULL, EMPTY_FOLDER)
                               : find_file(&workplace, results, directory, file));
    }
    return workplace;
}

static bool is_moved(const struct workplace *workplace, const struct wanted_file *file)
{
    return *file->path == '/' && file->origin == FROM_RESULTS && workplace->moves_absolute;
}

/* Where it stands as a path of its own, or with `ends` false also as the start of one. */
static const char *replace_path(const char *word, const char *path, bool ends, const char *other)
{
    if (!strstr(word, path))
        return word;
    g_autofree char *literal = g_regex_escape_string(path, -1);
    g_autoptr(GRegex) pattern = g_regex_new(
        pool_format("(?<![\\w./~-])%s(?![\\w.~%s-])", literal, ends ? "/" : ""), 0, 0, NULL);
    return pool_adopt(must(g_regex_replace_literal(pattern, word, -1, 0, other, 0, NULL)), g_free);
}

const char *workplace_word(const struct workplace *workplace, const char *word, const char *here)
{
    /* It stands for `here` until the end, since that may itself begin with one of the paths. */
    static const char stand_in[] = "\x01.";
    EACH (const struct wanted_file, file, workplace->files) {
        if (is_moved(workplace, file))
            word = replace_path(word, file->path, true,
                                pool_format("%s" ABSOLUTE_FOLDER "%s", stand_in, file->path));
    }
    if (workplace->old_directory)
        word = replace_path(word, workplace->old_directory, false, stand_in);
    g_auto(GStrv) pieces = g_strsplit(word, stand_in, -1);
    return pool_adopt(g_strjoinv(here, pieces), g_free);
}

/* It replaces whatever is there, and never writes through a link. */
static bool place_file(const struct wanted_file *file, const char *place)
{
    g_autofree char *folder = g_path_get_dirname(place);
    if (g_mkdir_with_parents(folder, 0777) != 0 || (unlink(place) != 0 && errno != ENOENT))
        return false;
    if (file->origin == LINKED_FROM_HERE)
        return symlink(file->source, place) == 0;
    /* An archive may have lost the modes. */
    bool runs = file_begins(file->source, "#!") || file_begins(file->source, "\177ELF");
    FILE *source = fopen(file->source, "re");
    FILE *target =
        source
            ? fdopen(open(place, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, runs ? 0777 : 0666), "w")
            : NULL;
    if (target)
        copy_rest(source, target);
    if (source)
        fclose(source);
    bool is_written = target && !ferror(target);
    return target && fclose(target) == 0 && is_written;
}

static const char *at_depth(const char *folder, size_t depth)
{
    while (depth-- > 0)
        folder = pool_format("%s/_", folder);
    return folder;
}

const char *workplace_build(const struct workplace *workplace, const char *folder)
{
    const char *here = at_depth(folder, workplace->depth);
    if (g_mkdir_with_parents(here, 0777) != 0)
        die(EXIT_USAGE, "cannot make the directory %s: %s", here, strerror(errno));
    EACH (const struct wanted_file, file, workplace->files) {
        if ((!file->source && file->origin != EMPTY_FOLDER) ||
            (*file->path == '/' && !is_moved(workplace, file)))
            continue;
        struct route route = route_of(file->path);
        const char *place = pool_format("%s%s%s", at_depth(folder, workplace->depth - route.rise),
                                        *file->path == '/' ? ABSOLUTE_FOLDER : "", route.descent);
        if (file->source ? !place_file(file, place) : g_mkdir_with_parents(place, 0777) != 0)
            die(EXIT_FAILED, "cannot write %s: %s", escaped(place), strerror(errno));
    }
    return here;
}
