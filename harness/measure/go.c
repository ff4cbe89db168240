#include "harness/measure/go.h"

#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/util.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The last link is not followed: it may lead to a launcher that goes by the name it is called by.
 */
static char *tool_at(const char *folder, const char *rest)
{
    char *candidate = format_text("%s%s", folder, rest);
    struct stat status;
    bool runs =
        stat(candidate, &status) == 0 && S_ISREG(status.st_mode) && access(candidate, X_OK) == 0;
    char *here = runs && *candidate != '/' ? must(getcwd(NULL, 0)) : NULL;
    char *path = runs ? format_text("%s%s%s", here ? here : "", here ? "/" : "", candidate) : NULL;
    free(here);
    free(candidate);
    return path;
}

char *go_under(const char *root)
{
    /* No shell expands a tilde in the middle of a word. */
    const char *home = strncmp(root, "~/", 2) == 0 ? getenv("HOME") : NULL;
    char *folder = format_text("%s%s", home ? home : "", root + (home != NULL));
    char *path = tool_at(folder, "/bin/go");
    path = path ? path : tool_at(folder, "");
    free(folder);
    return path;
}

char *go_prepared(const char *build)
{
    const char *cache = getenv("XDG_CACHE_HOME");
    char *root = format_text("%s/spanlab/go1.15/%s", cache && *cache ? cache : "~/.cache", build);
    char *path = go_under(root);
    free(root);
    return path;
}

char *go_on_path(void)
{
    const char *search = getenv("PATH");
    char *folders = must(strdup(search ? search : "/usr/bin"));
    char *path = NULL;
    for (char *rest = folders; rest && !path;)
        path = tool_at(strsep(&rest, ":"), "/go");
    free(folders);
    return path;
}

struct go_command {
    const char *folder;
    char **arguments;
    FILE *output;
};

static void become_go(const void *argument)
{
    const struct go_command *command = argument;
    /* Go needs a cache, and makes one only under a home. */
    if (!getenv("HOME") && !getenv("XDG_CACHE_HOME"))
        setenv("GOCACHE", format_text("%s/cache", command->folder), 0);
    /* The tool finds its own runtime, unless this names another's. */
    unsetenv("GOROOT");
    if (chdir(command->folder) == 0 && dup2(fileno(command->output), STDOUT_FILENO) >= 0)
        process_exec(command->arguments);
    _exit(EXIT_FAILED);
}

/* Its stdout goes to `output`. */
static void run_go(const char *folder, char **arguments, FILE *output)
{
    if (process_wait(process_fork(become_go, &(struct go_command){folder, arguments, output}, 0)))
        notice("`go %s` failed", arguments[1]);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static bool has_metrics(const char *version)
{
    return strncmp(version, "go1.", 4) != 0 || strtol(version + 4, NULL, 10) >= 16;
}

static void build(char *tool, struct go_program *program)
{
    char *template = format_text("%s/spanlab-go-XXXXXX", scratch_directory());
    char *folder = mkdtemp(template) ? realpath(template, NULL) : NULL;
    if (!folder)
        die(EXIT_FAILED, "cannot make a folder under %s: %s", scratch_directory(), strerror(errno));
    FILE *output = scratch_file();
    run_go(folder, (char *[]){tool, "version", NULL}, output);
    rewind(output);
    if (fscanf(output, "go version %127s", program->version) != 1)
        snprintf(program->version, sizeof program->version, "unknown");
    char *source = require_companion("workloads.go");
    char *readings =
        require_companion(has_metrics(program->version) ? "metrics.go" : "memstats.go");
    run_go(folder, (char *[]){tool, "build", "-o", "workloads", source, readings, NULL}, output);
    /* The workers inherit the open file, so nothing is left behind however this process ends. */
    char *path = format_text("%s/workloads", folder);
    int descriptor = open(path, O_RDONLY);
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    if (descriptor < 0)
        die(EXIT_FAILED, "%s cannot build %s; it needs Go 1.15 or later", tool, source);
    snprintf(program->path, sizeof program->path, "/proc/self/fd/%d", descriptor);
    fclose(output);
    free(path);
    free(readings);
    free(source);
    free(folder);
    free(template);
}

const struct go_program *go_program(const char *tool)
{
    static struct built {
        struct built *next;
        char *tool;
        struct go_program program;
    } * first;
    for (struct built *built = first; built; built = built->next) {
        if (strcmp(built->tool, tool) == 0)
            return &built->program;
    }
    struct built *built = new_array(1, sizeof *built);
    *built = (struct built){.next = first, .tool = must(strdup(tool))};
    first = built;
    build(built->tool, &built->program);
    return &built->program;
}
