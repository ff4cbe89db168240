#include "harness/measure/builds.h"

#include "harness/common/basics.h"
#include "harness/common/files.h"
#include "harness/common/map.h"
#include "harness/common/process.h"
#include "harness/common/symbols.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/*
 * The shell splits the compiler's name and flags. All paths reach it only as arguments: the source,
 * the output, the headers, and spanlab-cc or a library. code() leaves a library's paths out.
 */
#define PRELUDE                                                                                    \
    "source=$1 output=$2 headers=$3 other=$4;"                                                     \
    "trap 'rm -f \"$output.a\" \"$output.b\"' EXIT;"                                               \
    "code() { objcopy -O binary -j .text -j .rodata -j '.data*' \"$1\" \"$2\"; };"                 \
    "case $source in *.c) cc=${CC:-cc} flags=$CFLAGS;; *) cc=${CXX:-c++} flags=$CXXFLAGS;; esac;"

/* Its further arguments are flags. It prints the code, for a checksum. */
static const char recipe[] =
    PRELUDE "shift 4;"
            /* The last map that fits counts, so the deeper folder comes last. */
            "case $PWD/ in \"${source%/*}\"/*) inner=$PWD;; *) inner=${source%/*};; esac;"
            "compile() {"
            "  if [ -n \"$other\" ]; then SPANLAB_CC=${SPANLAB_CC:-$cc} "
            "SPANLAB_CXX=${SPANLAB_CXX:-$cc} \"$other\" \"$@\";"
            "  else $cc \"$@\" -fdebug-prefix-map=\"$PWD\"=. -fdebug-prefix-map=\"${source%/*}\"=. "
            "-fdebug-prefix-map=\"$inner\"=. -fdebug-prefix-map=\"$headers\"=core/include; fi;"
            "};"
            "compile -O2 -g -fPIC -shared -pthread -fmacro-prefix-map=\"${source%/*}\"= "
            "-fmacro-prefix-map=\"$headers\"= "
            "-I\"$headers\" \"$source\" $flags \"$@\" -Wl,--as-needed -lm -o \"$output\" &&"
            "code \"$output\" \"$output.a\" && cat \"$output.a\"";

/* No time stamp can show that a library was built from a source, but building it again can. */
static const char proof[] = PRELUDE
    "code \"$other\" \"$output.a\" && for level in -O2 -O0 -O3 -O1 -Os; do "
    "$cc $level -w -shared -fPIC -I\"$headers\" $flags \"$source\" -o \"$output\" && "
    "code \"$output\" \"$output.b\" && cmp -s \"$output.a\" \"$output.b\" && exit; done; false";

/* The C library allocates for each thread with calloc(), and frees that with the malloc's free().
 */
static const char spare_calloc[] =
    "#include <stdlib.h>\n#include <string.h>\n"
    "__attribute__((weak)) void *calloc(size_t count, size_t bytes) {\n"
    "    void *block = __builtin_mul_overflow(count, bytes, &bytes) ? NULL : malloc(bytes);\n"
    "    return block ? memset(block, 0, bytes) : NULL;\n"
    "}\n";

static const char *const malloc_flags[] = {"-fno-builtin-malloc",
                                           "-fno-builtin-calloc",
                                           "-fno-builtin-realloc",
                                           "-fno-builtin-free",
                                           "-ftls-model=initial-exec",
                                           "-Wl,-Bsymbolic",
                                           "-Wl,--as-needed",
                                           "-latomic",
#ifdef __x86_64__
                                           "-mcx16",
#endif
#if SL_TSAN
                                           "-fsanitize=thread",
#else
                                           "-Wl,--no-undefined",
#endif
                                           NULL};

static bool is_source(const char *path)
{
    return fnmatch("*.@(c|cc|cpp|cxx|c++|C)", path, FNM_EXTMATCH) == 0;
}

static const char *require_file(const char *path, const char *noun)
{
    char *real = realpath(path, NULL);
    if (!real)
        die(EXIT_USAGE, "cannot find the %s '%s': %s", noun, path, strerror(errno));
    return pool_adopt(real, free);
}

/* In a folder of its own, so that it can have the source's name. */
static const char *new_output(const char *source)
{
    g_autofree char *folder = format_text("%s/spanlab-build-XXXXXX", scratch_directory());
    if (!mkdtemp(folder))
        die(EXIT_FAILED, "cannot make a folder under %s: %s", scratch_directory(), strerror(errno));
    const char *whole = require_file(folder, "folder");
    remove_at_exit(whole);
    g_autofree char *name =
        g_strndup(basename(source), (size_t)(strrchr(source, '.') - basename(source)));
    const char *output = pool_format(
        "%s/%s.so", whole, g_strcanon(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-", '_'));
    remove_at_exit(output);
    return output;
}

void remove_build(const char *output)
{
    g_autofree char *folder = g_path_get_dirname(output);
    unlink(output);
    rmdir(folder);
    keep_at_exit(output);
    keep_at_exit(folder);
}

static GPtrArray *script_line(const char *script, const char *source, const char *output,
                              const char *other)
{
    char *headers = companion_path("source/core/include");
    export_dependency_paths();
    return LIST("/bin/sh", "-c", script, "sh", source, output,
                headers ? pool_adopt(headers, free) : ".", other);
}

static bool run_script(GPtrArray *words, FILE *input, FILE *output)
{
    return process_wait(process_start(&(struct command_line){
               (const char *const *)as_arguments(words), .input = input, .output = output})) == 0;
}

static struct library_build compile(const char *source, bool is_virtual, bool is_malloc)
{
    const char *output = new_output(source);
    const char *compiler =
        is_virtual ? pool_adopt(require_companion(g_str_has_suffix(source, ".c") ? "spanlab-cc"
                                                                                 : "spanlab-c++"),
                                free)
                   : "";
    GPtrArray *words = script_line(recipe, source, output, compiler);
    FILE *more = scratch_file();
    FILE *code = scratch_file();
    if (is_malloc) {
        fputs(spare_calloc, more);
        g_autofree char *text = NULL;
        /* A second definition would draw a warning. */
        if (g_file_get_contents(source, &text, NULL, NULL) && !strstr(text, "define _GNU_SOURCE"))
            list_add(words, "-D_GNU_SOURCE");
        list_extend(words, LIST("-x", "c", "-", "-x", "none"));
        list_extend(words, list_of((const void *const *)malloc_flags));
    }
    scratch_rewind(more);
    struct library_build build = {0};
    if (run_script(words, more, code) &&
        hash_file(pool_format("/proc/self/fd/%d", fileno(code)), &build.checksum))
        build.path = is_virtual ? pool_format("/proc/self/fd/%d", open(output, O_RDONLY)) : output;
    if (is_virtual)
        remove_build(output);
    fclose(more);
    fclose(code);
    return build;
}

static struct library_build build_once(const char *source, bool is_virtual, bool is_malloc)
{
    static struct map *builds;
    builds = builds ? builds : map_new();
    struct entry *known = map_add(builds, pool_format("%d%d%s", is_virtual, is_malloc, source));
    if (!known->value) {
        struct library_build build = compile(source, is_virtual, is_malloc);
        known->value = pool_copy(&build, sizeof build);
    }
    return *(struct library_build *)known->value;
}

struct library_build build_malloc(const char *source, bool is_virtual)
{
    const char *real = require_file(source, "source");
    if (!is_source(real))
        die(EXIT_USAGE,
            "source: takes a file of C or C++, such as malloc.c or malloc.cc, and not '%s'; a "
            "library is lib:PATH",
            source);
    return build_once(real, is_virtual, true);
}

/* A source, or a library. For virtual cores, one without hooks is built again from the C file
 * beside it. */
static struct library_build build_plugin(const char *path, const char *noun, bool is_virtual)
{
    const char *real = require_file(path, noun);
    struct library_build build = {.path = real};
    if (is_virtual && g_str_has_suffix(path, ".so") && !binary_has_hooks(binary_open(real))) {
        const char *source = pool_format("%.*s.c", (int)strlen(path) - 3, path);
        if (access(source, F_OK) != 0)
            die(EXIT_USAGE,
                "virtual cores need a %s's source, or a build of it by spanlab-cc, and not %s",
                noun, path);
        const char *output = new_output(source = require_file(source, noun));
        if (!run_script(script_line(proof, source, output, real), NULL, NULL))
            die(EXIT_USAGE,
                "virtual cores need a %s's source, and %s does not compile to %s. Build it again, "
                "or name the source that you mean",
                noun, source, real);
        remove_build(output);
        real = source;
    }
    if (is_source(real))
        build = build_once(real, is_virtual, false);
    else
        hash_file(real, &build.checksum);
    if (!build.path)
        die(EXIT_USAGE, "cannot compile the %s %s", noun, real);
    return build;
}

const char *virtual_configuration(const char *name, uint64_t *checksum)
{
    GString *text = pool_string();
    *checksum = 0;
    for (struct sl_word rest = sl_word_of(name); rest.length > 0;) {
        struct sl_word word = sl_word_split(&rest, ',');
        struct sl_word value = word;
        if (!sl_word_has(word, '=') || !sl_word_is(sl_word_split(&value, '='), "plugin")) {
            g_string_append_printf(text, "%.*s,", (int)word.length, word.text);
            continue;
        }
        struct library_build build =
            build_plugin(pool_format("%.*s", (int)value.length, value.text), "plug-in", true);
        *checksum = hash_bytes(*checksum, &build.checksum, sizeof build.checksum);
        g_string_append_printf(text, "plugin=%s,", build.path);
    }
    return text->str;
}

/* Only in `bench` would such a call reach the allocator under test. */
static void refuse_direct_calls(const char *path, const char *library)
{
    static const char *const names[] = {"malloc",        "calloc",         "realloc",  "free",
                                        "aligned_alloc", "posix_memalign", "memalign", "strdup",
                                        "_Znwm",         "_Znam"};
    for (size_t index = 0; index < SL_COUNT_OF(names); index++) {
        if (binary_needs(binary_open(library), names[index]))
            die(EXIT_USAGE,
                "the workload %s calls %s by name; use get_block() or worker->calls for the "
                "allocator, and worker_scratch() for its own memory",
                path, *names[index] == '_' ? "operator new" : names[index]);
    }
}

const char *choose_workload(const char *text, bool is_virtual, struct workload_choice *choice,
                            uint64_t *checksum)
{
    struct sl_error error;
    struct sl_word word = workload_plugin_path(text);
    if (!word.text) {
        if (!workload_parse(text, choice, &error))
            die(EXIT_USAGE, "%s", error.message);
        return NULL;
    }
    if (word.length == 0)
        die(EXIT_USAGE, "a workload's plug-in needs a file, as in plugin:mine.c");
    const char *path = pool_format("%.*s", (int)word.length, word.text);
    struct library_build build = build_plugin(path, "workload", false);
    *checksum = build.checksum;
    if (!is_virtual && !SL_TSAN && binary_has_hooks(binary_open(build.path)))
        die(EXIT_USAGE,
            "the workload %s was built for virtual cores; give its source, or a plain build", path);
    refuse_direct_calls(path, build.path);
    if (!workload_parse_plugin(text, build.path, choice, &error))
        die(EXIT_USAGE, "%s", error.message);
    return is_virtual ? build_plugin(path, "workload", true).path : build.path;
}
