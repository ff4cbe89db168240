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

static struct wanted_file *find_file(const struct results *results, const char *directory,
                                     const struct entry *file)
{
    if (!g_regex_match_simple("\\A[0-9a-f]{16}\\z", file->text, 0, 0) ||
        strlen(file->key) >= PATH_MAX || route_of(file->key).rise > MOST_DEPTH ||
        g_strv_contains((const char *[]){"", ".", "..", NULL}, basename(file->key)))
        die(EXIT_USAGE, "%s lists a bad path or checksum: '%.200s'", directory, escaped(file->key));
    const char *copy = copy_path(directory, file);
    struct stat status;
    if (lstat(copy, &status) == 0) {
        if (!S_ISREG(status.st_mode) || !has_checksum(copy, file->text))
            die(EXIT_USAGE, "%s is not the file that was measured: it has changed, or is a link",
                escaped(copy));
        return POOL_NEW(struct wanted_file, file->key, real_path(copy), true);
    }
    bool is_here = g_file_test(file->key, G_FILE_TEST_IS_REGULAR);
    if (!is_here && is_named(results, file->key))
        die(EXIT_USAGE,
            "%s has only the checksum of %s, which was large or private. Put the file at that "
            "path, or at %s",
            directory, escaped(file->key), escaped(copy));
    if (!has_checksum(file->key, file->text))
        notice("warning: %s has no copy of %s, and on this machine that %s", directory,
               escaped(file->key), is_here ? "differs" : "is missing");
    return POOL_NEW(struct wanted_file, file->key, is_here ? real_path(file->key) : NULL, false);
}

struct workplace workplace_survey(const struct results *results, const char *directory)
{
    if (results->files->entries->len > MOST_FILES)
        die(EXIT_USAGE, "%s lists over %d files", directory, MOST_FILES);
    struct workplace workplace = {.files = pool_list()};
    EACH_ENTRY (entry, results->files) {
        struct wanted_file *file = find_file(results, directory, entry);
        list_add(workplace.files, file);
        if (*file->path == '/')
            workplace.moves_absolute |= file->is_copy && !has_checksum(file->path, entry->text);
        workplace.depth = MAX(workplace.depth, route_of(file->path).rise);
    }
    return workplace;
}

static bool is_moved(const struct workplace *workplace, const struct wanted_file *file)
{
    return *file->path == '/' && file->is_copy && workplace->moves_absolute;
}

const char *workplace_word(const struct workplace *workplace, const char *word)
{
    EACH (const struct wanted_file, file, workplace->files) {
        if (!is_moved(workplace, file) || !strstr(word, file->path))
            continue;
        g_autofree char *literal = g_regex_escape_string(file->path, -1);
        g_autoptr(GRegex) path =
            g_regex_new(pool_format("(?<![\\w./~-])%s(?![\\w./~-])", literal), 0, 0, NULL);
        word = pool_adopt(
            must(g_regex_replace(path, word, -1, 0, "." ABSOLUTE_FOLDER "\\0", 0, NULL)), g_free);
    }
    return word;
}

/* It replaces whatever is there, and never writes through a link. */
static bool place_file(const struct wanted_file *file, const char *place)
{
    g_autofree char *folder = g_path_get_dirname(place);
    if (g_mkdir_with_parents(folder, 0777) != 0 || (unlink(place) != 0 && errno != ENOENT))
        return false;
    if (!file->is_copy)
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
        if (!file->source || (*file->path == '/' && !is_moved(workplace, file)))
            continue;
        struct route route = route_of(file->path);
        const char *place = pool_format("%s%s%s", at_depth(folder, workplace->depth - route.rise),
                                        *file->path == '/' ? ABSOLUTE_FOLDER : "", route.descent);
        if (!place_file(file, place))
            die(EXIT_FAILED, "cannot write %s: %s", escaped(place), strerror(errno));
    }
    return here;
}
