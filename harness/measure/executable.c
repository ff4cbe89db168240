#include "harness/measure/executable.h"

#include "harness/common/files.h"
#include "harness/common/pool.h"
#include "harness/common/process.h"
#include "harness/common/symbols.h"

#include <gnu/lib-names.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* "" if there is none. */
static const char *executable_of(const char *program)
{
    g_autofree char *path = g_find_program_in_path(program);
    if (!path || !file_begins(path, "#!"))
        return pool_text(path ? path : "");
    g_autofree char *line = read_first_line(path, "#!");
    const char *start = line + 2 + strspn(line + 2, " \t");
    return pool_format("%.*s", (int)strcspn(start, " \t"), start);
}

/* The path of its loader, or NULL. */
static const char *loader_of(const struct binary *binary)
{
    GElf_Phdr segment;
    size_t bytes = 0;
    const char *file = elf_rawfile(binary_elf(binary), &bytes);
    for (int index = 0; gelf_getphdr(binary_elf(binary), index, &segment); index++) {
        if (segment.p_type == PT_INTERP && segment.p_offset < bytes)
            return pool_format("%.*s", (int)MIN(bytes - segment.p_offset, PATH_MAX),
                               file + segment.p_offset);
    }
    return NULL;
}

/* The loader then runs in its secure mode. */
static bool gains_privileges(const char *path)
{
    struct stat file;
    struct statvfs mount;
    return stat(path, &file) == 0 && statvfs(path, &mount) == 0 && !(mount.f_flag & ST_NOSUID) &&
           ((file.st_mode & S_ISUID && file.st_uid != getuid()) ||
            (file.st_mode & S_ISGID && file.st_gid != getgid()) ||
            (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0));
}

const char *why_malloc_is_its_own(const char *program)
{
    const char *path = executable_of(program);
    const struct binary *binary = binary_open(path);
    /* By that name a program wraps the real malloc. */
    return binary_defines(binary, "malloc") && !binary_needs(binary, "__libc_malloc")
               ? pool_format("%s has a malloc of its own", path)
               : NULL;
}

const char *why_preload_is_ignored(const char *program)
{
    const char *path = executable_of(program);
    const struct binary *binary = binary_open(path);
    if (gains_privileges(path))
        return pool_format("%s is setuid or setgid, or has capabilities", path);
    if (binary_machine(binary) == EM_NONE)
        return NULL;
    if (binary_machine(binary) != binary_machine(binary_open("/proc/self/exe")))
        return pool_format("%s is built for another kind of machine", path);
    if (!loader_of(binary) && strcmp(basename(path), LD_SO) != 0)
        return pool_format("%s is linked statically", path);
    return why_malloc_is_its_own(program);
}

bool links_a_malloc(const char *program)
{
    const char *path = executable_of(program);
    const char *loader = loader_of(binary_open(path));
    FILE *list =
        loader ? run_tool((const char *[]){loader, "--list", path, NULL}, NULL, NULL) : NULL;
    bool found = false;
    /* Such as "libm.so.6 => /lib/libm.so.6 (0x7f00)". */
    for (char line[2 * PATH_MAX]; list && fgets(line, sizeof line, list);) {
        const char *start = strstr(line, " => ") ? strstr(line, " => ") + 4 : line + 1;
        const char *end = strstr(start, " (0x");
        const char *library = pool_format("%.*s", end ? (int)(end - start) : 0, start);
        found |= strcmp(basename(library), LIBC_SO) != 0 && strcmp(basename(library), LD_SO) != 0 &&
                 binary_defines(binary_open(library), "malloc");
    }
    if (list)
        fclose(list);
    return found;
}
