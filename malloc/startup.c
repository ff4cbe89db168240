/*
 * The heap behind malloc: made at the first call or in the constructor, whichever is earlier.
 * A first call takes no libc lock and calls nothing that allocates. The constructor does the rest.
 * With a plug-in, the heap is made at the first call that can run dlopen(): see early.c.
 */
#include "malloc/preload.h"

#include "core/base/os.h"
#include "core/base/text.h"
#include "core/base/threads.h"
#include "core/heap/heap.h"
#include "variants/catalog/catalog.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BAD_CONFIGURATION = 2, LOWEST_SPARE_DESCRIPTOR = 200 };

/* Where the kernel put argc, with argv and the environment after it. */
extern void *__libc_stack_end; // NOLINT(bugprone-reserved-identifier): exported by the loader

static _Atomic(struct sl_heap *) the_heap; /* written once, under startup_mutex */
static struct sl_mutex startup_mutex;
/* Guarded by startup_mutex. The text is kept because a program may change its environment. */
static bool constructed;
static bool has_text;
static const char *text;
static bool loading; /* a thread is loading the plug-ins, outside the mutex */

/* For stats=on, a copy of stderr, which many programs close before they exit. Constructor only. */
static int stats_descriptor = -1;
static struct stat stats_file;

static _Noreturn void refuse(const struct sl_error *error)
{
    char line[sizeof error->message + 32] = "";
    sl_text_append(line, sizeof line, "spanlab: SPANLAB_CONF: %s\n", error->message);
    sl_os_write(STDERR_FILENO, line);
    _exit(BAD_CONFIGURATION);
}

static const char *configuration(void)
{
    if (environ)
        return secure_getenv("SPANLAB_CONF");
    /* This library starts before libc, which has not looked at the environment yet. */
    char **arguments = (char **)__libc_stack_end + 1;
    while (*arguments)
        arguments++;
    environ = arguments + 1;
    const char *value = secure_getenv("SPANLAB_CONF");
    environ = NULL;
    return value;
}

/*
 * Before libc has started, dlopen() would start it, without the program's arguments. And it cannot
 * run while the loader is adding or removing other objects.
 */
static bool may_load_plugins(void)
{
    return constructed && !loading && (environ || *program_invocation_name) &&
           _r_debug.r_state == RT_CONSISTENT;
}

static void parse(struct sl_config *config)
{
    struct sl_error error;
    struct sl_full_config full;
    if (!sl_config_parse_full(text, SL_USE_MALLOC | SL_USE_STATS, &full, &error))
        refuse(&error);
    *config = full.heap;
}

static bool parse_with_plugins(struct sl_config *config)
{
    const struct sl_heap *early_heap = may_load_plugins() ? preload_make_early_heap() : NULL;
    if (!early_heap)
        return false;
    loading = true;
    sl_mutex_release(&startup_mutex);
    parse(config);
    sl_mutex_acquire(&startup_mutex);
    loading = false;
    config->foreign = early_heap->pages.arenas.range;
    return true;
}

static struct sl_heap *build_heap(void)
{
    struct sl_config config;
    struct sl_error error;
    if (!has_text)
        text = configuration();
    has_text = true;
    if (!sl_config_has_key(text, "plugin"))
        parse(&config);
    else if (!parse_with_plugins(&config))
        return NULL;
    struct sl_heap *heap = sl_catalog_build_heap(&config, &error);
    /* A lack of memory may pass, but an address limit that a linear arena cannot fit will not. */
    if (!heap && config.arena == SL_ARENA_LINEAR && sl_os_address_limit() != SIZE_MAX)
        refuse(&error);
    return heap;
}

static void adopt(struct sl_heap *heap)
{
    struct sl_error error;
    if (!sl_process_adopt(heap, &error))
        refuse(&error);
    if (heap->config.stats && fstat(STDERR_FILENO, &stats_file) == 0)
        stats_descriptor = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, LOWEST_SPARE_DESCRIPTOR);
}

static struct sl_heap *start(bool constructing)
{
    sl_mutex_acquire(&startup_mutex);
    struct sl_heap *heap = sl_load(&the_heap, relaxed);
    /* Whichever comes last, the heap or the constructor, ties the heap to the process. */
    bool last = constructing || (constructed && !heap);
    constructed |= constructing;
    if (!heap)
        heap = build_heap();
    /* Release: pairs with sl_malloc_heap(). */
    if (heap)
        sl_store(&the_heap, heap, release);
    sl_mutex_release(&startup_mutex);
    if (heap && last)
        adopt(heap);
    return heap;
}

struct sl_heap *sl_malloc_heap(void)
{
    /* Acquire: pairs with start(). */
    struct sl_heap *heap = sl_load(&the_heap, acquire);
    return heap ? heap : start(false);
}

struct sl_heap *preload_heap(bool *early)
{
    struct sl_heap *heap = sl_malloc_heap();
    if (heap)
        return heap;
    sl_mutex_acquire(&startup_mutex);
    *early = true;
    heap = sl_config_has_key(text, "plugin") ? preload_make_early_heap() : NULL;
    sl_mutex_release(&startup_mutex);
    return heap;
}

/*
 * The library is linked with -z initfirst. Its fork handlers are thus the first to be registered,
 * and so the last to run before a fork and the first after: all other handlers may allocate.
 */
__attribute__((constructor)) static void construct(void)
{
    sl_wait_without_yielding();
    preload_watch_threads();
    sl_process_watch_forks();
    start(true);
}

__attribute__((destructor)) static void print_stats_at_exit(void)
{
    struct sl_heap *heap = sl_load(&the_heap, acquire);
    if (!heap || !heap->config.stats)
        return;
    /* The program may have closed the copy, and opened a file of its own under that number. */
    struct stat now;
    bool same = stats_descriptor >= 0 && fstat(stats_descriptor, &now) == 0 &&
                now.st_dev == stats_file.st_dev && now.st_ino == stats_file.st_ino;
    sl_heap_print_stats(heap, same ? stats_descriptor : STDERR_FILENO);
}
