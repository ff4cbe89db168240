/* Source lines for return addresses, by way of addr2line. */
#include "harness/virtual/machine/machine.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <dlfcn.h>
#include <link.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct place place_of(const struct fiber *fiber)
{
    struct place place = {{fiber->last_call}};
    for (uint32_t frame = 1; frame < PLACE_FRAMES && frame <= fiber->depth; frame++)
        place.frames[frame] = fiber->callers[(fiber->depth - frame) % CALLERS];
    return place;
}

/* Pairs of lines, a function and then its file:line, from the innermost inlined call outwards. */
static FILE *look_up(const void *frame)
{
    Dl_info info;
    struct link_map *object = NULL;
    FILE *lines = scratch_file();
    if (!dladdr1(frame, &info, (void **)&object, RTLD_DL_LINKMAP))
        return lines;
    char *file = *object->l_name ? format_text("%s", object->l_name)
                                 : format_text("/proc/%d/exe", (int)getpid());
    char *offset = format_text("%#lx", (unsigned long)((uintptr_t)frame - 1 - object->l_addr));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(lines), STDOUT_FILENO);
    pid_t child = 0;
    if (posix_spawnp(&child, "addr2line", &actions, NULL,
                     (char *[]){"addr2line", "-fie", file, offset, NULL}, environ) == 0)
        waitpid(child, NULL, 0);
    else
        fprintf(lines, "a function that only binutils' addr2line could name\n%s\n", offset);
    posix_spawn_file_actions_destroy(&actions);
    free(offset);
    free(file);
    rewind(lines);
    return lines;
}

static bool is_ours(const void *address)
{
    Dl_info found;
    Dl_info program;
    return dladdr(address, &found) && dladdr(&machine, &program) &&
           found.dli_fbase == program.dli_fbase;
}

/* With `in_lock`, it also skips the frames of locks, and says whether it did. */
static struct source_line find_line(struct place place, bool *in_lock)
{
    struct source_line found = {"", 0, NULL};
    for (size_t frame = 0; !found.name && frame < PLACE_FRAMES && place.frames[frame]; frame++) {
        FILE *lines = look_up(place.frames[frame]);
        char function[256];
        char line[4096];
        while (!found.name && fgets(function, sizeof function, lines) &&
               fgets(line, sizeof line, lines)) {
            function[strcspn(function, "\n")] = '\0';
            char *remark = strstr(line, " (discriminator");
            *(remark ? remark : line + strcspn(line, "\n")) = '\0';
            bool lock =
                in_lock &&
                (strstr(line, "variants/lock/") || strstr(line, "core/base/mutex.c") ||
                 strstr(line, "core/base/config_lock.c") || strncmp(function, "sl_lock_", 8) == 0);
            if (lock)
                *in_lock = true;
            if (lock || strstr(line, "include/spanlab/") || strncmp(function, "ck_", 3) == 0)
                continue;
            const char *path = is_ours(place.frames[frame]) ? short_path(line) : line;
            const char *colon = strrchr(path, ':');
            found = (struct source_line){must(strndup(path, colon ? (size_t)(colon - path) : 0)),
                                         colon ? (uint32_t)strtoul(colon + 1, NULL, 10) : 0,
                                         format_text("%s in %s", short_path(line), function)};
        }
        fclose(lines);
    }
    found.name = found.name ? found.name : "its start";
    return found;
}

const char *place_name(struct place place, bool *in_lock)
{
    *in_lock = false;
    return find_line(place, in_lock).name;
}

struct source_line place_line(struct place place)
{
    return find_line(place, NULL);
}
