#include "harness/common/output.h"

#include "harness/common/files.h"
#include "harness/common/pool.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_LINKS = 40 };

/* By path, each struct output that is claimed and not yet opened. */
static GData *claims;

static _Noreturn void cannot_write(enum exit_status status, const char *path)
{
    die(status, "cannot write %s: %s", path, strerror(errno));
}

static bool is_same_file(const struct stat *first, const struct stat *second)
{
    return first->st_dev == second->st_dev && first->st_ino == second->st_ino;
}

/* By its contents, in whatever order and encoding a tool has saved them again. */
static bool holds_data(const char *path)
{
    g_autoptr(GMappedFile) file = g_mapped_file_new(path, false, NULL);
    const char *bytes = file ? g_mapped_file_get_contents(file) : NULL;
    size_t count = bytes ? g_mapped_file_get_length(file) : 0;
    if (count == 0 || !memchr(bytes, '{', MIN(count, 16)))
        return file_begins(path, "spanlab-rec\n");
    g_autoptr(GString) text = g_string_sized_new(count);
    for (size_t index = 0; index < count; index++)
        g_string_append_len(text, bytes + index, bytes[index] != '\0');
    return strstr(text->str, "\"spanlab-results\"") || strstr(text->str, "\"spanlab-costs\"") ||
           strstr(text->str, "\"earlier_runs\":");
}

static void check_place(const char *path, enum replacing replacing)
{
    struct stat status;
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
        return;
    bool is_data = replacing == REPLACE_ALL_BUT_DATA && holds_data(path);
    if (status.st_size > 0 && (replacing == REPLACE_NOTHING || is_data))
        die(EXIT_USAGE, "%s %s; replace it with --overwrite, or choose another -o", path,
            is_data ? "has results, a recording or costs" : "exists");
    if (access(path, W_OK) != 0)
        cannot_write(EXIT_USAGE, path);
}

/* NULL for a device or a pipe, which a rename would replace instead of writing to it. */
static char *target_of(const char *path)
{
    struct stat status;
    bool names_an_open_file = g_str_has_prefix(path, "/dev/") || g_str_has_prefix(path, "/proc/");
    if ((names_an_open_file ? lstat : stat)(path, &status) == 0 && !S_ISREG(status.st_mode))
        return NULL;
    char *target = g_strdup(path);
    char *next = NULL;
    for (int links = 0; (next = g_file_read_link(target, NULL)); links++) {
        errno = ELOOP;
        if (links == MOST_LINKS)
            cannot_write(EXIT_USAGE, path);
        g_autofree char *folder = g_path_get_dirname(target);
        g_free(target);
        target = g_build_filename(*next == '/' ? "" : folder, next, NULL);
        g_free(next);
    }
    return target;
}

/* A file system that has no locks is not refused. */
static bool try_lock(int descriptor)
{
    return flock(descriptor, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

/* Returns -1 if another process has it. One that a killed process has left is removed. */
static int create_part(const struct output *output)
{
    struct stat old;
    mode_t mode = stat(output->target, &old) == 0 ? 0600 : 0666;
    for (;;) {
        int descriptor = open(output->part, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        bool is_new = descriptor >= 0;
        if (!is_new && errno == EEXIST)
            descriptor = open(output->part, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
        if (descriptor < 0)
            cannot_write(EXIT_USAGE, output->path);
        struct stat locked;
        struct stat named;
        bool is_free = try_lock(descriptor);
        /* Its last owner may have given it the real name since it was opened. */
        bool is_there = is_free && fstat(descriptor, &locked) == 0 &&
                        lstat(output->part, &named) == 0 && is_same_file(&locked, &named);
        if (is_new && is_there)
            return descriptor;
        if (is_there && unlink(output->part) != 0)
            cannot_write(EXIT_USAGE, output->path);
        close(descriptor);
        if (!is_free)
            return -1;
    }
}

static bool is_stdout(const char *path)
{
    return !path || strcmp(path, "-") == 0;
}

/* To open /dev/stdout anew would empty a file that it leads to, and lose the place in it. */
static FILE *open_device(const char *path)
{
    struct stat named;
    struct stat own;
    for (int descriptor = STDOUT_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (stat(path, &named) == 0 && fstat(descriptor, &own) == 0 && is_same_file(&named, &own))
            return fdopen(fcntl(descriptor, F_DUPFD_CLOEXEC, 0), "wb");
    }
    return fopen(path, "abe");
}

static bool try_claim(const char *path)
{
    struct output output = {.path = path, .target = target_of(path)};
    if (output.target) {
        const char *name = basename(output.target);
        output.part = format_text("%.*s.%.200s.spanlab-part", (int)(name - output.target),
                                  output.target, name);
        int descriptor = create_part(&output);
        if (descriptor < 0) {
            free(output.part);
            g_free(output.target);
            return false;
        }
        remove_at_exit(output.part);
        output.stream = must(fdopen(descriptor, "wb"));
    } else if (!(output.stream = open_device(path))) {
        cannot_write(EXIT_USAGE, path);
    }
    g_datalist_set_data(&claims, path, memcpy(new_array(1, sizeof output), &output, sizeof output));
    return true;
}

void output_claim(const char *path, enum replacing replacing)
{
    if (is_stdout(path))
        return;
    if (!try_claim(path))
        die(EXIT_USAGE, "another spanlab is writing to %s", path);
    if (((struct output *)g_datalist_get_data(&claims, path))->part)
        check_place(path, replacing);
}

bool output_try_claim(const char *path)
{
    return lstat(path, &(struct stat){0}) != 0 && try_claim(path);
}

struct output output_open(const char *path)
{
    if (is_stdout(path))
        return (struct output){stdout, "the standard output", NULL, NULL};
    if (!g_datalist_get_data(&claims, path))
        output_claim(path, REPLACE_ANYTHING);
    g_autofree struct output *output = g_datalist_remove_no_notify(&claims, path);
    output->path = path;
    return *output;
}

void output_take_mode(const struct output *output, const char *model)
{
    struct stat old;
    if (!output->part || stat(model, &old) != 0)
        return;
    int descriptor = fileno(output->stream);
    /* What the old group was allowed must not go to another. */
    bool keeps_group = fchown(descriptor, old.st_uid, old.st_gid) == 0 ||
                       fchown(descriptor, (uid_t)-1, old.st_gid) == 0;
    fchmod(descriptor, old.st_mode & (keeps_group ? 0777 : 0707));
}

/* So that a crash of the machine cannot keep the removal of a journal, and undo the rename. */
static void sync_folder_of(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor >= 0) {
        fsync(descriptor);
        close(descriptor);
    }
}

void output_close(struct output *output)
{
    if (fflush(output->stream) != 0 || ferror(output->stream))
        cannot_write(EXIT_FAILED, output->path);
    if (output->part) {
        output_take_mode(output, output->target);
        if (fsync(fileno(output->stream)) != 0 || rename(output->part, output->target) != 0)
            cannot_write(EXIT_FAILED, output->path);
        keep_at_exit(output->part);
        sync_folder_of(output->target);
    }
    if (output->stream != stdout && fclose(output->stream) != 0)
        cannot_write(EXIT_FAILED, output->path);
    free(output->part);
    g_free(output->target);
}

void output_copy(FILE *source, const char *path)
{
    scratch_rewind(source);
    struct output output = output_open(path);
    copy_rest(source, output.stream);
    output_close(&output);
}

void output_spare(const char *path, const char *input)
{
    struct stat target;
    struct stat source;
    if (path && stat(path, &target) == 0 && stat(input, &source) == 0 && S_ISREG(target.st_mode) &&
        is_same_file(&target, &source))
        die(EXIT_USAGE, "the output would replace the input %s; choose another -o", input);
}

static const char *make_new_folder(void)
{
    const char *name = "spanlab-results";
    for (unsigned int number = 2; mkdir(name, 0777) != 0; number++) {
        if (errno != EEXIST)
            die(EXIT_USAGE, "cannot make the directory %s: %s", name, strerror(errno));
        name = pool_format("spanlab-results-%u", number);
    }
    return name;
}

const char *folder_claim(const char *directory)
{
    static GData *locked;
    bool is_new = !directory || access(directory, F_OK) != 0;
    directory = directory ? directory : make_new_folder();
    g_autofree char *real =
        g_mkdir_with_parents(directory, 0777) == 0 ? realpath(directory, NULL) : NULL;
    if (real && g_datalist_get_data(&locked, real))
        return directory;
    int descriptor = real ? open(real, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (descriptor < 0 || access(directory, W_OK) != 0)
        die(EXIT_USAGE, "cannot use %s as a directory: %s", directory, strerror(errno));
    /* A killed bench's child has the lock until it reaches its exec, so that gets 0.2 s. */
    for (int tries = 0; !try_lock(descriptor); tries++) {
        if (tries == 20)
            die(EXIT_USAGE, "another bench is writing to %s", directory);
        g_usleep(10000);
    }
    g_datalist_set_data(&locked, real, &locked);
    if (is_new)
        remove_at_exit(directory);
    return directory;
}

void folder_check(const char *directory, const char *pattern, enum replacing replacing)
{
    g_autoptr(GDir) folder = g_dir_open(directory, 0, NULL);
    for (const char *name = NULL; folder && (name = g_dir_read_name(folder));) {
        if (fnmatch(pattern, name, FNM_EXTMATCH) == 0)
            check_place(pool_format("%s/%s", directory, name), replacing);
    }
}
