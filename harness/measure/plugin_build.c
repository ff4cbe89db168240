/* A plug-in on virtual cores needs the hooks too, so it is compiled again from its source. */
#include "harness/measure/allocator.h"

#include "core/base/words.h"
#include "harness/common/basics.h"
#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/util.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PRELUDE                                                                                    \
    "trap 'rm -f \"$3.o\" \"$3.a\" \"$3.b\"' EXIT;"                                                \
    "code() { objcopy -O binary -j .text -j .rodata -j '.data*' \"$1\" \"$2\"; };"

/*
 * The shell splits CC and CFLAGS as make would. The headers, the source, the output and any .so
 * reach it only as arguments. It prints the code without its paths, for a checksum.
 */
static const char recipe[] = PRELUDE
    "${CC:-cc} -O2 -g -fPIC -fsanitize=thread -fno-builtin -U_FORTIFY_SOURCE -DSL_VIRTUAL=1 "
    "-fsanitize-coverage=trace-pc $(${CC:-cc} --version | grep -q clang && echo "
    "-fsanitize-coverage=no-prune || echo -Wno-tsan) -fmacro-prefix-map=\"${2%/*}\"= "
    "-fmacro-prefix-map=\"$1\"= -I\"$1\" $CFLAGS -c \"$2\" -o \"$3.o\" &&"
    "if nm -u \"$3.o\" | grep -E ' (pthread_|mtx_|sem_|syscall|__tls_get_addr)' >&2; then "
    "echo 'spanlab: virtual cores cannot see into those calls, nor keep thread-local data apart; "
    "use <spanlab/sync.h>' >&2; false; fi &&"
    "${CC:-cc} -shared -Wl,-Bsymbolic,--wrap=memset,--wrap=memcpy,--wrap=memmove \"$3.o\" -o "
    "\"$3\" &&"
    "code \"$3\" \"$3.a\" && cat \"$3.a\"";

/* No time stamp can show that a library was built from a source, but building it again can. */
static const char proof[] = PRELUDE "code \"$4\" \"$3.a\" && for level in -O2 -O0 -O3 -O1 -Os; do "
                                    "${CC:-cc} $level -w -shared -fPIC -I\"$1\" $CFLAGS \"$2\" -o "
                                    "\"$3.o\" && code \"$3.o\" \"$3.b\" &&"
                                    "cmp -s \"$3.a\" \"$3.b\" && exit; done; false";

/* Returns a descriptor of the build, which has no name. `library` is the .so that was named, or
 * NULL. */
static int build(const char *source, const char *library, uint64_t *checksum)
{
    g_autofree char *headers = require_companion("source/core/include");
    g_autofree char *output = format_text("%s/spanlab-plugin-XXXXXX", scratch_directory());
    int placeholder = mkstemp(output);
    if (placeholder < 0)
        die(EXIT_FAILED, "cannot make a file under %s: %s", scratch_directory(), strerror(errno));
    close(placeholder);
    remove_at_exit(output);
    export_dependency_paths();
    FILE *code = scratch_file();
    const char *arguments[] = {"/bin/sh", "-c",   proof,   "sh", headers,
                               source,    output, library, NULL};
    if (library && process_wait(process_start(&(struct command_line){.arguments = arguments})) != 0)
        die(EXIT_USAGE,
            "virtual cores need a plug-in's source, and %s does not compile to %s. Build it again, "
            "or name the source that you mean",
            source, library);
    arguments[2] = recipe;
    int status = process_wait(process_start(&(struct command_line){arguments, .output = code}));
    int descriptor = open(output, O_RDONLY);
    uint64_t hash = 0;
    if (status != 0 || descriptor < 0 ||
        !hash_file(pool_format("/proc/self/fd/%d", fileno(code)), &hash))
        die(EXIT_USAGE, "cannot compile the plug-in %s", source);
    *checksum = hash_bytes(*checksum, &hash, sizeof hash);
    unlink(output);
    keep_at_exit(output);
    fclose(code);
    return descriptor;
}

/* The file itself if it is C, or the C file of the same name beside it. NULL if there is none. */
static char *source_of(const char *path)
{
    if (access(path, F_OK) != 0)
        die(EXIT_USAGE, "cannot find the plug-in '%s': %s", path, strerror(errno));
    if (g_str_has_suffix(path, ".so"))
        path = pool_format("%.*s.c", (int)strlen(path) - 3, path);
    return g_str_has_suffix(path, ".c") ? realpath(path, NULL) : NULL;
}

const char *virtual_configuration(const char *name, uint64_t *checksum)
{
    GString *text = pool_string();
    *checksum = 0;
    for (struct sl_word rest = sl_word_of(name); rest.length > 0;) {
        struct sl_word word = sl_word_split(&rest, ',');
        struct sl_word value = word;
        bool is_plugin = sl_word_has(word, '=') && sl_word_is(sl_word_split(&value, '='), "plugin");
        const char *path = pool_format("%.*s", (int)value.length, value.text);
        g_autofree char *source = is_plugin ? source_of(path) : NULL;
        g_autofree char *library =
            source && g_str_has_suffix(path, ".so") ? realpath(path, NULL) : NULL;
        if (source)
            g_string_append_printf(text, "plugin=/proc/self/fd/%d,",
                                   build(source, library, checksum));
        else
            g_string_append_printf(text, "%.*s,", (int)word.length, word.text);
    }
    return text->str;
}
