#include "harness/common/tools.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

FILE *run_tool(const char *const *arguments, FILE *input, char **complaint)
{
    FILE *output = scratch_file();
    FILE *errors = scratch_file();
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    if (input) {
        scratch_rewind(input);
        posix_spawn_file_actions_adddup2(&actions, fileno(input), STDIN_FILENO);
    } else {
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    }
    posix_spawn_file_actions_adddup2(&actions, fileno(output), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(errors), STDERR_FILENO);
    pid_t child = 0;
    int status = 0;
    int cause =
        posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    while (cause == 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    rewind(output);
    if (cause != 0 || status != 0) {
        char text[1024] = "";
        rewind(errors);
        text[fread(text, 1, sizeof text - 1, errors)] = '\0';
        if (complaint)
            *complaint = cause ? format_text("cannot run %s: %s", arguments[0], strerror(cause))
                               : format_text("%s failed: %s", arguments[0], text);
        fclose(output);
        output = NULL;
    }
    fclose(errors);
    return output;
}
