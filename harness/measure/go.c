#include "harness/measure/go.h"

#include "harness/common/files.h"
#include "harness/common/map.h"
#include "harness/common/process.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The last link is not followed: it may lead to a launcher that goes by the name it is called by.
 */
static const char *tool_at(const char *path)
{
    g_autofree char *found = g_find_program_in_path(path);
    g_autofree char *here = g_get_current_dir();
    return !found || *found == '/' ? pool_text(found) : pool_format("%s/%s", here, found);
}

const char *go_under(const char *root)
{
    /* No shell expands a tilde in the middle of a word. */
    const char *folder = g_str_has_prefix(root, "~/")
                             ? pool_format("%s%s", g_get_home_dir(), root + 1)
                         : *root == '/' ? root
                                        : pool_format("./%s", root);
    const char *path = tool_at(pool_format("%s/bin/go", folder));
    return path ? path : tool_at(folder);
}

const char *go_prepared(const char *build)
{
    return go_under(pool_format("%s/spanlab/go1.15/%s", g_get_user_cache_dir(), build));
}

struct go_command {
    const char *folder;
    const struct settings *settings;
    char **arguments;
    FILE *output;
};

void go_clear_inherited(void)
{
    static const char *const places[] = {"GOCACHE", "GOTMPDIR", "GOPATH", NULL};
    g_auto(GStrv) names = g_listenv();
    for (char **name = names; *name; name++) {
        if ((g_str_has_prefix(*name, "GO") || g_str_has_prefix(*name, "CGO_")) &&
            !g_strv_contains(places, *name))
            unsetenv(*name);
    }
}

static void become_go(const void *argument)
{
    const struct go_command *command = argument;
    /* Go needs a cache, and makes one only under a home. */
    if (!getenv("HOME") && !getenv("XDG_CACHE_HOME"))
        setenv("GOCACHE", format_text("%s/cache", command->folder), 0);
    go_clear_inherited();
    /* The first leaves out what `go env -w` has stored. */
    setenv("GOENV", "off", 1);
    setenv("GOTOOLCHAIN", "local", 1);
    settings_export(command->settings);
    if (chdir(command->folder) == 0 && dup2(fileno(command->output), STDOUT_FILENO) >= 0)
        process_exec(command->arguments);
    _exit(EXIT_FAILED);
}

static void run_go(struct go_command command, char **arguments)
{
    command.arguments = arguments;
    if (process_wait(process_fork(become_go, &command, 0)))
        notice("`go %s` failed", arguments[1]);
}

static void ask_version(char *tool, struct go_program *program)
{
    struct go_command command = {"/", &(struct settings){0}, .output = scratch_file()};
    run_go(command, (char *[]){tool, "version", NULL});
    rewind(command.output);
    if (fscanf(command.output, "go version %127s", program->version) != 1)
        snprintf(program->version, sizeof program->version, "unknown");
    fclose(command.output);
    program->release = g_str_has_prefix(program->version, "go1.")
                           ? strtol(program->version + 4, NULL, 10)
                           : LONG_MAX;
}

const char *go_installed(long least_release)
{
    const char *root = getenv("GOROOT");
    const char *tools[] = {tool_at("go"), root && *root ? go_under(root) : NULL,
                           go_under("/usr/local/go")};
    for (size_t index = 0; index < SL_COUNT_OF(tools); index++) {
        struct go_program program = {0};
        if (tools[index] && least_release > 0)
            ask_version((char *)tools[index], &program);
        if (tools[index] && program.release >= least_release)
            return tools[index];
    }
    return NULL;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static void build(const struct allocator *allocator, struct go_program *program)
{
    char *tool = (char *)allocator->collector;
    ask_version(tool, program);
    if (program->release < allocator->peer->least_go_release)
        die(EXIT_USAGE, "%s needs Go 1.%ld or later, and this is %s", allocator->name,
            allocator->peer->least_go_release, program->version);
    g_autofree char *template = format_text("%s/spanlab-go-XXXXXX", scratch_directory());
    g_autofree char *folder = mkdtemp(template) ? realpath(template, NULL) : NULL;
    if (!folder)
        die(EXIT_FAILED, "cannot make a folder under %s: %s", scratch_directory(), strerror(errno));
    FILE *output = scratch_file();
    struct go_command command = {folder, &allocator->settings, .output = output};
    g_autofree char *source = require_companion("workloads.go");
    g_autofree char *shapes = require_companion("shapes.go");
    g_autofree char *readings =
        require_companion(program->release >= 16 ? "metrics.go" : "memstats.go");
    run_go(command, (char *[]){tool, "build", "-o", "workloads", source, shapes, readings, NULL});
    /* The workers inherit the open file, so nothing is left behind however this process ends. */
    int descriptor = open(pool_format("%s/workloads", folder), O_RDONLY);
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    if (descriptor < 0)
        die(EXIT_FAILED, "%s cannot build %s; it needs Go 1.15 or later", tool, source);
    snprintf(program->path, sizeof program->path, "/proc/self/fd/%d", descriptor);
    fclose(output);
}

const struct go_program *go_program(const struct allocator *allocator)
{
    static struct map *built;
    built = built ? built : map_new();
    struct entry *entry =
        map_add(built, pool_format("%s %s%s", allocator->peer->name, allocator->collector,
                                   settings_next(allocator->typed_name)));
    if (!entry->value)
        build(allocator, entry->value = pool_alloc(1, sizeof(struct go_program)));
    return entry->value;
}
