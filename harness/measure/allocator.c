#include "harness/measure/allocator.h"

#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/common/util.h"
#include "harness/measure/go.h"

#include <errno.h>
#include <glib.h>
#include <gnu/lib-names.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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
         "Debian's libmimalloc-dev",
         {"libmimalloc.so.3", "libmimalloc.so.2"},
         .family = FAMILY_MIMALLOC},
        {"go",
         "the real Go runtime, for the gc- workloads; it takes gogc=, memory-limit= and root=",
         "Debian's golang-go", .runtime = RUNTIME_GO},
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

static char *library_in(const char *folder, const struct peer *peer)
{
    char *path = NULL;
    for (const char *const *name = peer->libraries; !path && *name; name++) {
        char *candidate = format_text("%s/%s", folder, *name);
        path = realpath(candidate, NULL);
        free(candidate);
    }
    return path;
}

/* The loader names each library that it would load for this program, and runs none of them. */
static char *ask_loader(const char *name)
{
    FILE *answer = scratch_file();
    char **environment = g_environ_setenv(g_get_environ(), "LD_PRELOAD", name, true);
    environment = g_environ_setenv(environment, "LD_TRACE_LOADED_OBJECTS", "1", true);
    process_wait(process_start(&(struct command_line){
        (const char *[]){"/proc/self/exe", "--version", NULL}, environment, NULL, answer, answer}));
    g_strfreev(environment);
    rewind(answer);
    char *start = format_text("\t%s => ", name);
    char *path = NULL;
    for (char line[2 * PATH_MAX]; !path && fgets(line, sizeof line, answer);) {
        char *address = strrchr(line, '(');
        if (strncmp(line, start, strlen(start)) == 0 && address) {
            address[-1] = '\0';
            path = realpath(line + strlen(start), NULL);
        }
    }
    free(start);
    fclose(answer);
    return path;
}

/* A dlopen() would run the peer's start-up code in this process. */
char *peer_library(const struct peer *peer)
{
    if (peer->runtime == RUNTIME_GO)
        return peer->go_build ? go_prepared(peer->go_build) : go_on_path();
    if (!peer->libraries[0])
        return must(strdup(""));
    char *path = NULL;
    for (const char *const *name = peer->libraries; !path && *name; name++)
        path = ask_loader(*name);
    return path ? path : library_in("/usr/local/lib", peer);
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

static char *go_named(struct sl_word root)
{
    char *path = must(strndup(root.text, root.length));
    char *tool = *path ? go_under(path) : NULL;
    if (!tool)
        die(EXIT_USAGE, "root= takes the folder of a Go toolchain, and '%s' has no bin/go", path);
    free(path);
    return tool;
}

static struct sl_gc_config parse_pair(struct sl_word pair)
{
    char *text = must(strndup(pair.text, pair.length));
    struct sl_gc_config config = parse_full_configuration(text, 0).gc;
    free(text);
    return config;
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
        if (sl_word_is(key, "gogc")) {
            allocator->gogc = parse_pair(pair).gogc;
        } else if (sl_word_is(key, "memory-limit")) {
            allocator->memory_limit_bytes = parse_pair(pair).memory_limit_bytes;
        } else {
            free(allocator->library);
            allocator->library = go_named(value);
        }
    }
}

bool names_a_library(const char *name)
{
    struct sl_word rest = sl_word_of(name);
    return find_peer(name) ||
           (sl_word_has(rest, ':') && sl_word_is(sl_word_split(&rest, ':'), "lib"));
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
            strpbrk(name, ",=") ? ""
                                : "; or a peer: glibc, jemalloc, tcmalloc, mimalloc, go, "
                                  "go-spanset, go-mcentral, boehm, lib:PATH");
    return config;
}

struct sl_config parse_configuration(const char *name)
{
    return parse_full_configuration(name, SL_USE_ANY).heap;
}

uint32_t workload_uses(const struct workload *workload)
{
    if (workload->kind != WORKLOAD_VARIANTS)
        return workload->kind == WORKLOAD_COLLECTED ? SL_USE_COLLECTED
                                                    : SL_USE_MALLOC | SL_USE_STATS;
    return strcmp(workload->name, "central") == 0     ? SL_USE_CENTRAL
           : strcmp(workload->name, "page-heap") == 0 ? SL_USE_PAGE_HEAP
                                                      : 0;
}

void allocator_require_effect(struct allocator *allocator, uint32_t uses)
{
    allocator->uses = widened(uses);
    if (allocator->simulated || !*allocator->configuration)
        return;
    char *name =
        must(strndup(allocator->name, (size_t)(settings_next(allocator->name) - allocator->name)));
    parse_full_configuration(name, uses);
    free(name);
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

struct allocator allocator_resolve(const char *whole_name)
{
    struct allocator allocator = {.name = must(strdup(whole_name))};
    char *name = settings_split(whole_name, &allocator.settings);
    allocator.peer = find_peer(name);
    struct sl_word word = sl_word_of(name);
    if (word.length == 0)
        die(EXIT_USAGE, "an allocator's name is empty");
    if (allocator.peer) {
        allocator.library = peer_library(allocator.peer);
        parse_peer_keys(&allocator, name);
        allocator.family = allocator.peer->family;
        settings_complete(&allocator.settings, allocator.family);
        if (allocator.library && allocator.peer->runtime != RUNTIME_MALLOC) {
            allocator.collector = allocator.library;
            allocator.library = must(strdup(""));
        }
    } else if (names_a_library(name)) {
        sl_word_split(&word, ':');
        char *path = must(strndup(word.text, word.length));
        allocator.library = realpath(path, NULL);
        if (!allocator.library)
            die(EXIT_USAGE, "cannot find the library '%s': %s", path, strerror(errno));
        free(path);
    } else {
        struct sl_full_config config = parse_full_configuration(name, 0);
        sl_config_print(&config, allocator.configuration);
        memcpy(allocator.plugins, config.heap.plugins, sizeof config.heap.plugins);
        allocator.library = require_companion("libspanlab-malloc.so");
    }
    check_settings(&allocator);
    free(name);
    return allocator;
}

struct allocator allocator_resolve_virtual(const char *whole_name)
{
    struct allocator allocator = {
        .name = must(strdup(whole_name)), .library = must(strdup("")), .simulated = true};
    char *name = settings_split(whole_name, &allocator.settings);
    if (allocator.settings.environment || allocator.settings.huge_pages || allocator.settings.tuned)
        die(EXIT_USAGE, "env:, thp= and tuned= cannot be simulated: %s", whole_name);
    if (sl_word_of(name).length == 0 || names_a_library(name))
        die(EXIT_USAGE, "virtual cores run only spanlab's configurations, and not '%s'", name);
    char *text = virtual_configuration(name, &allocator.sources_checksum);
    if (snprintf(allocator.configuration, SL_CONFIG_TEXT_BYTES, "%s", text) >= SL_CONFIG_TEXT_BYTES)
        die(EXIT_USAGE, "a configuration may have at most %d bytes", SL_CONFIG_TEXT_BYTES - 1);
    free(text);
    free(name);
    return allocator;
}

void allocator_free(struct allocator *allocator)
{
    free(allocator->name);
    free(allocator->library);
    free(allocator->collector);
    json_decref(allocator->settings.environment);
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
    char *list =
        format_text("%.*s%s%s", (int)length, element, rest && *rest ? ":" : "", rest ? rest : "");
    setenv(variable, list, 1);
    free(list);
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

char *allocator_preloads(const struct allocator *allocator)
{
    if (!allocator->settings.huge_pages)
        return must(strdup(preload_name(allocator->library)));
    char *helper = require_companion("spanlab-thp.so");
    char *list = format_text("%s:%s", preload_name(helper),
                             *allocator->library ? preload_name(allocator->library) : LIBC_SO);
    free(helper);
    return list;
}

void allocator_exec(const struct allocator *allocator, char **arguments)
{
    settings_export(&allocator->settings);
    const char *list = allocator->library ? allocator_preloads(allocator) : "";
    if (*list)
        prepend("LD_PRELOAD", list, strlen(list));
    if (*allocator->configuration)
        setenv("SPANLAB_CONF", allocator->configuration, 1);
    process_exec(arguments);
    die(EXIT_USAGE, "cannot run %s: %s", arguments[0], strerror(errno));
}
