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

/* The shell splits CC and CFLAGS as make would. The paths reach it only as arguments. */
static const char recipe[] =
    "${CC:-cc} -O2 -g -fPIC -fsanitize=thread -fno-builtin -U_FORTIFY_SOURCE -DSL_VIRTUAL=1 "
    "-fsanitize-coverage=trace-pc $(${CC:-cc} --version | grep -q clang && echo "
    "-fsanitize-coverage=no-prune || echo -Wno-tsan) -I\"$1\" $CFLAGS -c \"$2\" -o "
    "\"$3.o\" &&"
    "if nm -u \"$3.o\" | grep -E ' (pthread_|mtx_|sem_|syscall|__tls_get_addr)' >&2; then "
    "echo 'spanlab: virtual cores cannot see into those calls, nor keep thread-local data apart; "
    "use <spanlab/sync.h>' >&2; false; fi &&"
    "${CC:-cc} -shared -Wl,-Bsymbolic,--wrap=memset,--wrap=memcpy,--wrap=memmove \"$3.o\" -o "
    "\"$3\";"
    "status=$?; rm -f \"$3.o\"; exit $status";

/* Returns a descriptor of the build, which has no name. */
static int build(const char *source)
{
    char *headers = require_companion("source/core/include");
    char *output = format_text("%s/spanlab-plugin-XXXXXX", scratch_directory());
    int placeholder = mkstemp(output);
    if (placeholder < 0)
        die(EXIT_FAILED, "cannot make a file under %s: %s", scratch_directory(), strerror(errno));
    close(placeholder);
    export_dependency_paths();
    const char *arguments[] = {"/bin/sh", "-c", recipe, "sh", headers, source, output, NULL};
    int status = process_wait(process_start(&(struct command_line){.arguments = arguments}));
    int descriptor = open(output, O_RDONLY);
    unlink(output);
    if (status != 0 || descriptor < 0)
        die(EXIT_USAGE, "cannot compile the plug-in %s", source);
    free(output);
    free(headers);
    return descriptor;
}

/* The file itself if it is C, or the C file of the same name beside it. NULL if there is none. */
static char *source_of(struct sl_word path)
{
    char *typed = must(strndup(path.text, path.length));
    char *dot = strrchr(typed, '.');
    bool is_source = dot && strcmp(dot, ".c") == 0;
    if (access(typed, F_OK) != 0)
        die(EXIT_USAGE, "cannot find the plug-in '%s': %s", typed, strerror(errno));
    if (dot && strcmp(dot, ".so") == 0)
        memcpy(dot, ".c", 3);
    char *source = dot && strcmp(dot, ".c") == 0 ? realpath(typed, NULL) : NULL;
    if (source && !is_source)
        notice("virtual cores need a plug-in's source, so %s is compiled", typed);
    free(typed);
    return source;
}

const char *virtual_configuration(const char *name, uint64_t *checksum)
{
    GString *text = pool_string();
    *checksum = 0;
    for (struct sl_word rest = sl_word_of(name); rest.length > 0;) {
        struct sl_word word = sl_word_split(&rest, ',');
        struct sl_word value = word;
        char *source = sl_word_has(word, '=') && sl_word_is(sl_word_split(&value, '='), "plugin")
                           ? source_of(value)
                           : NULL;
        uint64_t hash = 0;
        if (source && hash_file(source, &hash))
            *checksum = hash_bytes(*checksum, &hash, sizeof hash);
        if (source)
            g_string_append_printf(text, "plugin=/proc/self/fd/%d,", build(source));
        else
            g_string_append_printf(text, "%.*s,", (int)word.length, word.text);
        free(source);
    }
    return text->str;
}
