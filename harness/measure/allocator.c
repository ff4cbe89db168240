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

/* A dlopen() would run the peer's start-up code in this process. */
const char *peer_library(const struct peer *peer)
{
    if (peer->runtime == RUNTIME_GO)
        return peer->go_build ? go_prepared(peer->go_build) : go_on_path();
    const char *path = peer->libraries[0] ? NULL : "";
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

struct allocator *allocator_resolve(const char *whole_name)
{
    struct allocator *allocator =
        POOL_NEW(struct allocator, pool_text(whole_name), .name = pool_utf8(whole_name));
    const char *name = allocator->keys = settings_split(whole_name, &allocator->settings);
    allocator->peer = find_peer(name);
    struct sl_word word = sl_word_of(name);
    if (word.length == 0)
        die(EXIT_USAGE, "an allocator's name is empty");
    if (allocator->peer) {
        allocator->library = peer_library(allocator->peer);
        parse_peer_keys(allocator, name);
        allocator->family = allocator->peer->family;
        settings_complete(&allocator->settings, allocator->family);
        if (allocator->library && allocator->peer->runtime != RUNTIME_MALLOC) {
            allocator->collector = allocator->library;
            allocator->library = "";
        }
    } else if (names_a_library(name)) {
        sl_word_split(&word, ':');
        if (!(allocator->library = real_path(word_text(word))))
            die(EXIT_USAGE, "cannot find the library '%s': %s", word_text(word), strerror(errno));
    } else {
        struct sl_full_config config = parse_full_configuration(name, 0);
        sl_config_print(&config, allocator->configuration);
        memcpy(allocator->plugins, config.heap.plugins, sizeof config.heap.plugins);
        allocator->library = pool_adopt(require_companion("libspanlab-malloc.so"), free);
    }
    check_settings(allocator);
    return allocator;
}

struct allocator *allocator_resolve_virtual(const char *whole_name)
{
    struct allocator *allocator = POOL_NEW(struct allocator, pool_text(whole_name),
                                           pool_utf8(whole_name), "", .simulated = true);
    const char *name = allocator->keys = settings_split(whole_name, &allocator->settings);
    if (allocator->settings.environment || allocator->settings.huge_pages ||
        allocator->settings.tuned)
        die(EXIT_USAGE, "env:, thp= and tuned= cannot be simulated: %s", whole_name);
    if (sl_word_of(name).length == 0 || names_a_library(name))
        die(EXIT_USAGE, "virtual cores run only spanlab's configurations, and not '%s'", name);
    const char *text = virtual_configuration(name, &allocator->sources_checksum);
    if (snprintf(allocator->configuration, SL_CONFIG_TEXT_BYTES, "%s", text) >=
        SL_CONFIG_TEXT_BYTES)
        die(EXIT_USAGE, "a configuration may have at most %d bytes", SL_CONFIG_TEXT_BYTES - 1);
    return allocator;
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

const char *allocator_preloads(const struct allocator *allocator)
{
    if (!allocator->settings.huge_pages)
        return preload_name(allocator->library);
    g_autofree char *helper = require_companion("spanlab-thp.so");
    return pool_format("%s:%s", preload_name(helper),
                       *allocator->library ? preload_name(allocator->library) : LIBC_SO);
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
