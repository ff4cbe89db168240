#include "harness/measure/allocator.h"

#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/symbols.h"
#include "harness/common/util.h"
#include "harness/measure/builds.h"
#include "harness/measure/go.h"
#include "harness/measure/names.h"

#include <errno.h>
#include <glib.h>
#include <gnu/lib-names.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BUILD_PEER "`spanlab build-peer FOLDER`"

const struct peer *peer_at(size_t index)
{
    static const struct peer peers[] = {
        {"glibc", "the C library's own malloc", "Debian's libc6", .family = FAMILY_GLIBC},
        {"jemalloc",
         "arenas with thread caches",
         "Debian's libjemalloc2",
         {"libjemalloc.so.2"},
         .family = FAMILY_JEMALLOC},
        {"tcmalloc",
         "gperftools' thread-caching malloc",
         "Debian's libtcmalloc-minimal4",
         {"libtcmalloc_minimal.so.4", "libtcmalloc.so.4"},
         .family = FAMILY_TCMALLOC},
        {"mimalloc",
         "a free list for each page",
         "Debian's libmimalloc-dev, or " BUILD_PEER,
         {"libmimalloc.so.3", "libmimalloc.so.2"},
         .family = FAMILY_MIMALLOC},
        {"snmalloc", "owned slabs, with remote frees sent as messages", BUILD_PEER,
         .libraries = {"libsnmallocshim.so"}},
        {"rpmalloc", "owned pages, with a list of remote frees for each", BUILD_PEER,
         .libraries = {"librpmalloc.so"}},
        {"go",
         "the real Go runtime, for the gc- workloads; it takes gogc=, memory-limit= and root=",
         "Debian's golang-go", .runtime = RUNTIME_GO},
        {"go-nogreentea", "the same with Green Tea off", "Go 1.26 or later, on the PATH",
         .runtime = RUNTIME_GO, .go_experiment = "nogreenteagc", .least_go_release = 26},
        {"go-spanset", "the real Go 1.15", "scripts/prepare-go.sh", .runtime = RUNTIME_GO,
         .go_build = "spanset"},
        {"go-mcentral", "the real Go 1.15, built with its mutex central", "scripts/prepare-go.sh",
         .runtime = RUNTIME_GO, .go_build = "mcentral"},
        {"boehm",
         "Boehm's conservative collector, for the gc- workloads",
         "Debian's libgc-dev",
         {"libgc.so.1"},
         .runtime = RUNTIME_BOEHM},
    };
    return index < SL_COUNT_OF(peers) ? &peers[index] : NULL;
}

static const char *real_path(const char *path)
{
    g_autofree char *real = realpath(path, NULL);
    return pool_text(real);
}

/* The loader names each library that it would load for this program, and runs none of them. */
static const char *ask_loader(const char *name)
{
    FILE *answer = scratch_file();
    char **environment = g_environ_setenv(g_get_environ(), "LD_PRELOAD", name, true);
    environment = g_environ_setenv(environment, "LD_TRACE_LOADED_OBJECTS", "1", true);
    process_wait(process_start(&(struct command_line){
        (const char *[]){"/proc/self/exe", "--version", NULL}, environment, NULL, answer, answer}));
    g_strfreev(environment);
    rewind(answer);
    const char *start = pool_format("\t%s => ", name);
    const char *path = NULL;
    for (char line[2 * PATH_MAX]; !path && fgets(line, sizeof line, answer);) {
        char *address = strrchr(line, '(');
        if (g_str_has_prefix(line, start) && address) {
            address[-1] = '\0';
            path = real_path(line + strlen(start));
        }
    }
    fclose(answer);
    return path;
}

/* Where scripts/build-peer.sh puts it. NULL if it is not there. */
static const char *built_file(const struct peer *peer, const char *name)
{
    return real_path(
        pool_format("%s/spanlab/peers/%s/%s", g_get_user_data_dir(), peer->name, name));
}

static const char *built_library(const struct peer *peer, bool is_virtual)
{
    return built_file(peer, pool_format("lib%s%s.so", peer->name, is_virtual ? "-virtual" : ""));
}

/* A dlopen() would run the peer's start-up code in this process. */
const char *peer_library(const struct peer *peer)
{
    if (peer->runtime == RUNTIME_GO)
        return peer->go_build ? go_prepared(peer->go_build) : go_installed(peer->least_go_release);
    const char *path = peer->libraries[0] ? built_library(peer, false) : "";
    for (const char *const *name = peer->libraries; !path && *name; name++)
        path = ask_loader(*name);
    for (const char *const *name = peer->libraries; !path && *name; name++)
        path = real_path(pool_format("/usr/local/lib/%s", *name));
    return path;
}

static const struct peer *find_peer(const char *name)
{
    struct sl_word keys = sl_word_of(name);
    struct sl_word first = sl_word_split(&keys, ',');
    size_t index = 0;
    while (peer_at(index) && !sl_word_is(first, peer_at(index)->name))
        index++;
    return peer_at(index);
}

static const char *word_text(struct sl_word word)
{
    return pool_format("%.*s", (int)word.length, word.text);
}

/* Of the peers, only Go has keys. */
bool peer_takes(const struct peer *peer, struct sl_word key)
{
    if (peer->runtime != RUNTIME_GO)
        return false;
    return sl_word_is(key, "gogc") ||
           (!peer->go_build && (sl_word_is(key, "memory-limit") || sl_word_is(key, "root")));
}

static void parse_peer_keys(struct allocator *allocator, const char *name)
{
    const struct peer *peer = allocator->peer;
    bool is_go = peer->runtime == RUNTIME_GO;
    struct sl_word keys = sl_word_of(name);
    allocator->gogc = parse_full_configuration("", 0).gc.gogc;
    for (sl_word_split(&keys, ','); keys.length > 0;) {
        struct sl_word pair = sl_word_split(&keys, ',');
        struct sl_word value = pair;
        struct sl_word key = sl_word_split(&value, '=');
        if (!peer_takes(peer, key))
            die(EXIT_USAGE, "the peer %s takes %s, not '%.*s'", peer->name,
                !is_go           ? "no keys but env:, thp=, tuned= and label="
                : peer->go_build ? "only gogc="
                                 : "only gogc=, memory-limit= and root=",
                SL_WORD_SHOWN(pair));
        if (sl_word_is(key, "gogc"))
            allocator->gogc = parse_full_configuration(word_text(pair), 0).gc.gogc;
        else if (sl_word_is(key, "memory-limit"))
            allocator->memory_limit_bytes =
                parse_full_configuration(word_text(pair), 0).gc.memory_limit_bytes;
        else if (value.length == 0 || !(allocator->library = go_under(word_text(value))))
            die(EXIT_USAGE, "root= takes the folder of a Go toolchain, and '%s' has no bin/go",
                word_text(value));
    }
}

bool names_a_library(const char *name)
{
    struct sl_word rest = sl_word_of(name);
    struct sl_word kind = sl_word_has(rest, ':') ? sl_word_split(&rest, ':') : sl_word_of("");
    return find_peer(name) || sl_word_is(kind, "lib") || sl_word_is(kind, "source");
}

/* `races` and `reproduce` take one configuration through several commands, and set this. */
static uint32_t widened(uint32_t uses)
{
    return uses && getenv("SPANLAB_ANY_USE") ? SL_USE_ANY : uses;
}

struct sl_full_config parse_full_configuration(const char *name, uint32_t uses)
{
    struct sl_full_config config;
    struct sl_error error;
    if (!sl_config_parse_full(name, widened(uses), &config, &error))
        die(EXIT_USAGE, "%s%s", error.message,
            strpbrk(name, ",=")
                ? ""
                : "; or a peer: glibc, jemalloc, tcmalloc, mimalloc, snmalloc, rpmalloc, go, "
                  "go-nogreentea, go-spanset, go-mcentral, boehm, lib:PATH, source:FILE");
    return config;
}

struct sl_full_config own_configuration(const char *whole_name, uint32_t uses)
{
    struct settings settings;
    const char *name = settings_split(whole_name, &settings);
    if (names_a_library(name) || settings.environment || settings.huge_pages || settings.tuned)
        die(EXIT_USAGE,
            "this command takes only spanlab's configurations, with no env:, thp= or tuned=, and "
            "not '%s'",
            whole_name);
    return parse_full_configuration(name, uses);
}

struct sl_config parse_configuration(const char *name)
{
    return parse_full_configuration(name, SL_USE_ANY).heap;
}

uint32_t workload_uses(const struct workload *workload)
{
    if (workload->kind == WORKLOAD_PROGRAM)
        return SL_USE_MALLOC | SL_USE_STATS;
    if (workload->kind != WORKLOAD_VARIANTS)
        return workload->kind == WORKLOAD_COLLECTED ? SL_USE_COLLECTED : SL_USE_MALLOC;
    return strcmp(workload->name, "central") == 0     ? SL_USE_CENTRAL
           : strcmp(workload->name, "page-heap") == 0 ? SL_USE_PAGE_HEAP
                                                      : 0;
}

void allocator_require_effect(struct allocator *allocator, uint32_t uses)
{
    allocator->uses = widened(uses);
    if (!allocator->simulated && *allocator->configuration)
        parse_full_configuration(allocator->keys, uses);
}

static void check_settings(const struct allocator *allocator)
{
    const struct settings *settings = &allocator->settings;
    if (allocator->peer && allocator->peer->runtime != RUNTIME_MALLOC &&
        (settings->tuned || settings->huge_pages))
        die(EXIT_USAGE, "thp= and tuned= are for mallocs, and %s is a collector",
            allocator->peer->name);
    if (*allocator->configuration && settings->tuned)
        die(EXIT_USAGE, "tuned=on is for peers; spanlab's own tuned preset is fast");
}

static const char *lack_of(const char *library)
{
    const struct binary *binary = binary_open(library);
    return !binary_defines(binary, "malloc")
               ? "it defines no malloc (in C++, that needs extern \"C\")"
           : !binary_defines(binary, "free") ? "it defines malloc, but no free"
                                             : NULL;
}

/* For lib:PATH and source:FILE. */
static void find_malloc(struct allocator *allocator)
{
    struct sl_word word = sl_word_of(allocator->keys);
    bool is_source = sl_word_is(sl_word_split(&word, ':'), "source");
    const char *path = word_text(word);
    if (is_source) {
        struct library_build build = build_malloc(path, allocator->simulated);
        allocator->library = build.path ? build.path : path;
        allocator->sources_checksum = allocator->simulated ? build.checksum : 0;
        allocator->fault = build.path ? lack_of(build.path) : "it does not compile";
    } else if (!(allocator->library = real_path(path))) {
        die(EXIT_USAGE, "cannot find the library '%s': %s", path, strerror(errno));
    }
}

static void find_recipe(struct allocator *allocator)
{
    g_autofree char *folder = g_path_get_dirname(allocator->library ? allocator->library : "");
    g_autofree char *text = NULL;
    if (g_file_get_contents(pool_format("%s/spanlab-recipe.txt", folder), &text, NULL, NULL) &&
        *folder == '/')
        allocator->recipe = pool_utf8(g_strchomp(text));
}

struct allocator *allocator_resolve(const char *whole_name)
{
    struct allocator *allocator =
        POOL_NEW(struct allocator, pool_text(whole_name), .name = pool_utf8(whole_name));
    const char *name = allocator->keys = settings_split(whole_name, &allocator->settings);
    allocator->peer = find_peer(name);
    if (sl_word_of(name).length == 0)
        die(EXIT_USAGE, "an allocator's name is empty");
    if (allocator->peer) {
        allocator->library = peer_library(allocator->peer);
        parse_peer_keys(allocator, name);
        allocator->family = allocator->peer->family;
        settings_complete(&allocator->settings, allocator->family);
        if (allocator->peer->go_experiment)
            settings_add_to_list(&allocator->settings, "GOEXPERIMENT",
                                 allocator->peer->go_experiment);
        if (allocator->library && allocator->peer->runtime != RUNTIME_MALLOC) {
            allocator->collector = allocator->library;
            allocator->library = "";
        }
    } else if (names_a_library(name)) {
        find_malloc(allocator);
    } else {
        struct sl_full_config config = parse_full_configuration(name, 0);
        sl_config_print(&config, allocator->configuration);
        memcpy(allocator->plugins, config.heap.plugins, sizeof config.heap.plugins);
        allocator->library = pool_adopt(require_companion("libspanlab-malloc.so"), free);
    }
    check_settings(allocator);
    find_recipe(allocator);
    return allocator;
}

static void find_virtual_malloc(struct allocator *allocator)
{
    const struct peer *peer = allocator->peer = find_peer(allocator->keys);
    if (peer)
        parse_peer_keys(allocator, allocator->keys);
    if (peer && !(allocator->library = built_library(peer, true)))
        die(EXIT_USAGE, "virtual cores need a build of %s with their hooks: %s", peer->name,
            strstr(peer->source, BUILD_PEER) ? "run " BUILD_PEER " on its source"
                                             : "make one with spanlab-cc, and give it as lib:PATH");
    if (!peer)
        find_malloc(allocator);
    const struct binary *binary = binary_open(allocator->library);
    if (!allocator->fault && !binary_has_hooks(binary))
        die(EXIT_USAGE,
            "virtual cores need a library that spanlab-cc has built, or source:FILE, and not '%s'",
            allocator->keys);
    allocator->fault = allocator->fault ? allocator->fault : lack_of(allocator->library);
    allocator->family = binary_defines(binary, "mi_version") ? FAMILY_MIMALLOC : FAMILY_UNKNOWN;
    settings_complete(&allocator->settings, allocator->family);
    find_recipe(allocator);
}

struct allocator *allocator_resolve_virtual(const char *whole_name)
{
    struct allocator *allocator = POOL_NEW(struct allocator, pool_text(whole_name),
                                           pool_utf8(whole_name), "", .simulated = true);
    const char *name = allocator->keys = settings_split(whole_name, &allocator->settings);
    if (sl_word_of(name).length == 0)
        die(EXIT_USAGE, "an allocator's name is empty");
    if (names_a_library(name)) {
        find_virtual_malloc(allocator);
        return allocator;
    }
    if (allocator->settings.environment || allocator->settings.huge_pages ||
        allocator->settings.tuned)
        die(EXIT_USAGE, "env:, thp= and tuned= cannot be simulated for a configuration: %s",
            whole_name);
    const char *text = virtual_configuration(name, &allocator->sources_checksum);
    if (snprintf(allocator->configuration, SL_CONFIG_TEXT_BYTES, "%s", text) >=
        SL_CONFIG_TEXT_BYTES)
        die(EXIT_USAGE, "a configuration may have at most %d bytes", SL_CONFIG_TEXT_BYTES - 1);
    return allocator;
}

void allocator_require_malloc(const struct allocator *allocator)
{
    if (allocator->peer && allocator->peer->runtime != RUNTIME_MALLOC)
        die(EXIT_USAGE, "%s is a collector and no malloc, so it runs only bench's gc- workloads",
            allocator->name);
    if (allocator->peer && !allocator->library)
        die(EXIT_USAGE, "%s is not installed (it comes with %s)", allocator->name,
            allocator->peer->source);
    if (allocator->fault)
        die(EXIT_USAGE, "%s is refused: %s", allocator->name, allocator->fault);
}

void make_room_for_thread_locals(const GPtrArray *command)
{
    static const char tunable[] = "glibc.rtld.optional_static_tls=";
    const char *others = getenv("GLIBC_TUNABLES");
    if (others && strstr(others, tunable))
        return;
    /* A newer loader ignores the whole list if it ends in a colon. */
    const char *rest = others && *others ? pool_format(":%s", others) : "";
    setenv("GLIBC_TUNABLES", pool_format("%s%" PRIu64 "%s", tunable, MIB + 64 * KIB, rest), 1);
    GPtrArray *words = LIST("/proc/self/exe");
    list_extend(words, command);
    process_exec(as_arguments(words));
}

struct allocator *require_loadable(const char *name)
{
    struct allocator *allocator = allocator_resolve(name);
    allocator_require_malloc(allocator);
    if (SL_TSAN && allocator->peer && built_library(allocator->peer, true))
        allocator->library = built_library(allocator->peer, true);
    if (SL_TSAN && !binary_has_hooks(binary_open(allocator->library)))
        die(EXIT_USAGE,
            "ThreadSanitizer cannot see into %s: give source:FILE, or a build by spanlab-cc", name);
    if (allocator->settings.environment || allocator->settings.huge_pages)
        die(EXIT_USAGE, "env:, thp= and tuned= are not for a malloc that is loaded into spanlab; "
                        "set its variables for the command");
    return allocator;
}

void allocator_export(const struct allocator *allocator)
{
    if (!allocator->simulated) {
        settings_export(&allocator->settings);
        return;
    }
    GString *lines = pool_string();
    const struct map *variables =
        allocator->settings.environment ? allocator->settings.environment : map_new();
    EACH_ENTRY (variable, variables)
        string_join(lines, "\n", pool_format("%s=%s", variable->key, variable->text));
    setenv(FOREIGN_VARIABLES, lines->str, 1);
}

const char *allocator_objection(const struct allocator *allocator, enum workload_kind kind)
{
    if (*allocator->configuration)
        return NULL;
    if (kind == WORKLOAD_VARIANTS)
        return "drives a part of spanlab";
    if ((kind == WORKLOAD_COLLECTED) == (allocator->collector != NULL))
        return NULL;
    return kind == WORKLOAD_COLLECTED ? "needs a collector" : "needs a malloc";
}

/* Puts an element in front of a list in the environment. */
static void prepend(const char *variable, const char *element, size_t length)
{
    const char *rest = getenv(variable);
    setenv(
        variable,
        pool_format("%.*s%s%s", (int)length, element, rest && *rest ? ":" : "", rest ? rest : ""),
        1);
}

const char *preload_name(const char *library)
{
    /* LD_PRELOAD splits at spaces and colons, and LD_LIBRARY_PATH at colons and semicolons. */
    if (!strpbrk(library, " :"))
        return library;
    const char *file = strrchr(library, '/') + 1;
    if (strpbrk(library, ":;") || strchr(file, ' '))
        die(EXIT_USAGE,
            "the loader cannot preload '%s': its path has a colon or a semicolon, or its name a "
            "space",
            library);
    prepend("LD_LIBRARY_PATH", library, (size_t)(file - 1 - library));
    return file;
}

const char *allocator_preloads(const struct allocator *allocator, bool program_links_malloc)
{
    GString *list = pool_string();
    bool has_huge_pages = allocator->settings.huge_pages;
    if (has_huge_pages)
        g_string_append(list, preload_name(pool_adopt(require_companion("spanlab-thp.so"), free)));
    if (*allocator->library || has_huge_pages || program_links_malloc)
        string_join(list, ":", *allocator->library ? preload_name(allocator->library) : LIBC_SO);
    if (program_links_malloc && !binary_defines(binary_open(allocator->library), "_Znwm"))
        string_join(list, ":",
                    preload_name(pool_adopt(require_companion("spanlab-operators.so"), free)));
    return list->str;
}

void allocator_exec(const struct allocator *allocator, char **arguments, bool program_links_malloc)
{
    settings_export(&allocator->settings);
    const char *list =
        allocator->library ? allocator_preloads(allocator, program_links_malloc) : "";
    if (*list)
        prepend("LD_PRELOAD", list, strlen(list));
    if (*allocator->configuration)
        setenv("SPANLAB_CONF", allocator->configuration, 1);
    process_exec(arguments);
    die(EXIT_USAGE, "cannot run %s: %s", arguments[0], strerror(errno));
}
