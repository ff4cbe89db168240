#include "harness/measure/program_input.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SLOW_WRITER_MS = 1000 };

void refuse_pipes(char *const *program)
{
    g_autoptr(GRegex) descriptor = g_regex_new("<&\\s*(\\d+)", 0, 0, NULL);
    g_autoptr(GRegex) not_read = g_regex_new("^/dev/std|^/(dev|proc/self)/fd/[012]$", 0, 0, NULL);
    struct map *mentions = map_new();
    for (; *program; program++) {
        g_autofree char *text =
            g_regex_replace(descriptor, pool_utf8(*program), -1, 0, " /dev/fd/\\1", 0, NULL);
        g_auto(GStrv) words = g_strsplit_set(text, " \t\n=<>|&;()'\"", -1);
        for (char **word = words; *word; word++)
            map_add(mentions, *word)->count++;
        map_add(mentions, *program)->count += g_strv_length(words) > 1;
    }
    EACH_ENTRY (word, mentions) {
        struct stat file;
        if (word->count == 1 && stat(word->key, &file) == 0 && S_ISFIFO(file.st_mode) &&
            !g_regex_match(not_read, word->key, 0, NULL))
            die(EXIT_USAGE,
                "%s is a pipe, so only the first run would get its contents; save them in a file",
                word->key);
    }
}

struct map *paths_in_words(const GPtrArray *words)
{
    enum { MOST_INNER_SEPARATORS = 8 };
    static const char separators[] = " \t\n=,:@<>|&;()'\"";
    struct map *paths = map_new();
    EACH (const char, word, words) {
        for (const char *start = word; *start; start += MAX(strcspn(start, separators), 1)) {
            const char *end = start;
            for (int inner = 0; inner <= MOST_INNER_SEPARATORS && *end; inner++) {
                end += 1 + strcspn(end + 1, separators);
                g_autofree char *piece = g_strndup(start, (size_t)(end - start));
                if (g_file_test(piece, G_FILE_TEST_IS_REGULAR | G_FILE_TEST_IS_DIR))
                    map_add(paths, piece);
            }
        }
    }
    return paths;
}

void add_client_files(struct map *files, const GPtrArray *words)
{
    enum { MOST_SCRIPT_BYTES = 1 << 16 };
    const struct map *named = paths_in_words(words);
    map_add_missing(files, named);
    EACH_ENTRY (file, named) {
        struct stat status;
        g_autofree char *text = NULL;
        if (stat(file->key, &status) == 0 && status.st_size <= MOST_SCRIPT_BYTES &&
            g_file_get_contents(file->key, &text, NULL, NULL))
            map_add_missing(files, paths_in_words(LIST(text)));
    }
}

void require_input_file(const char *path)
{
    struct stat file = {0};
    if (strcmp(path, "-") != 0 && (stat(path, &file) != 0 || access(path, R_OK) != 0))
        die(EXIT_USAGE, "cannot read the --input '%s': %s", path, strerror(errno));
    if (strcmp(path, "-") == 0 || !(S_ISREG(file.st_mode) || strcmp(path, "/dev/null") == 0))
        die(EXIT_USAGE,
            "--input needs a regular file, which each run can read again, and '%s' is none", path);
}

static bool has_bytes(void)
{
    int bytes = 0;
    return ioctl(STDIN_FILENO, FIONREAD, &bytes) == 0 && bytes != 0;
}

bool stdin_may_have_data(void)
{
    return !isatty(STDIN_FILENO) &&
           (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) == 0 || has_bytes());
}

bool stdin_has_data(void)
{
    return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, SLOW_WRITER_MS) > 0 && has_bytes();
}
