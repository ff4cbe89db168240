/* What --allocator names: a spanlab configuration, a peer, or any malloc's library or source. */
#ifndef HARNESS_MEASURE_ALLOCATOR_H
#define HARNESS_MEASURE_ALLOCATOR_H

#include "core/base/words.h"
#include "harness/measure/settings.h"

struct peer {
    const char *name;
    const char *summary;
    const char *source;       /* where to get it */
    const char *libraries[4]; /* none for the C library */
    enum runtime runtime;
    enum malloc_family family;
    const char *go_build;      /* for a Go that scripts/prepare-go.sh makes, its folder's name */
    const char *go_experiment; /* for a Go that is built with this GOEXPERIMENT */
    long least_go_release;     /* the 26 of go1.26 */
};

struct allocator {
    const char *typed_name; /* which may hold a path that is not UTF-8 */
    const char *name;       /* as results have it */
    const char *library;    /* "" for the C library; NULL for a peer that is not installed */
    const struct peer *peer;
    const char *recipe; /* how `spanlab build-peer` has built it, or NULL */
    const char *fault;  /* why none of its runs can succeed, or NULL */
    struct settings settings;
    enum malloc_family family; /* of lib:PATH, once require_serving() has asked it */
    /* Boehm's library, or the `go` tool. For both, `library` is "" if they are installed. */
    const char *collector;
    uint64_t gogc, memory_limit_bytes; /* for Go */
    bool simulated;
    bool has_own_thread;                      /* as its self-test has shown */
    const char *keys;                         /* the typed name without its settings */
    uint32_t uses;                            /* from allocator_require_effect() */
    const char *origin;                       /* the name that was typed, before any sweep */
    uint32_t point;                           /* which combination of a sweep's values it has */
    uint64_t sources_checksum;                /* of a simulated one's source or plug-ins */
    char configuration[SL_CONFIG_TEXT_BYTES]; /* every key; "" unless it is spanlab */
    struct sl_loaded_plugin plugins[SL_MOST_PLUGINS];
};

/* NULL past the last. */
const struct peer *peer_at(size_t index);
/* As allocator.library. */
const char *peer_library(const struct peer *peer);
/* Whether the peer has that key of its own, apart from the settings that any allocator takes. */
bool peer_takes(const struct peer *peer, struct sl_word key);

/* Whether the name is a peer's, lib:PATH or source:FILE. */
bool names_a_library(const char *name);
/* Exits with the valid words if this is no configuration. `uses` is for sl_config_parse_full(). */
struct sl_full_config parse_full_configuration(const char *name, uint32_t uses);
/* The same for a name that may have a label, in a command that runs it in its own process. */
struct sl_full_config own_configuration(const char *whole_name, uint32_t uses);
struct sl_config parse_configuration(const char *name);
/* What a workload runs of a configuration: a set of enum sl_use. */
uint32_t workload_uses(const struct workload *workload);
/* Exits if a key takes effect in none of these. For a simulated one, require_serving() does. */
void allocator_require_effect(struct allocator *allocator, uint32_t uses);
/* Exits on a bad name or a missing file. A source that gives no malloc gets a `fault`. */
struct allocator *allocator_resolve(const char *name);

/* The same for virtual cores. A bad configuration is found when the worker reads it. */
struct allocator *allocator_resolve_virtual(const char *name);

/* For a command that has one malloc: exits if it is a collector, is missing or has a fault. */
void allocator_require_malloc(const struct allocator *allocator);
/* A malloc's thread-local data must lie in a block whose size is fixed at the start of a process.
 * So this may start the command again. */
void make_room_for_thread_locals(const GPtrArray *command);
/* A whole malloc for dlopen(), or an exit. Under ThreadSanitizer it has that one's hooks. */
struct allocator *require_loadable(const char *name);
/* Sets the variables that it gets, in a process that is about to become its worker. */
void allocator_export(const struct allocator *allocator);

/* NULL, or why it cannot run this kind of workload. */
const char *allocator_objection(const struct allocator *allocator, enum workload_kind kind);

/* How LD_PRELOAD can name a library. For a folder with a space, this adds to LD_LIBRARY_PATH. */
const char *preload_name(const char *library);
/*
 * The same for all that the allocator needs, with colons between. To come before a malloc that the
 * program links, even glibc must be preloaded, and C++'s operators too.
 */
const char *allocator_preloads(const struct allocator *allocator, bool program_links_malloc);
/* Replaces this process with a program that runs on the allocator. */
_Noreturn void allocator_exec(const struct allocator *allocator, char **arguments,
                              bool program_links_malloc);

#endif
