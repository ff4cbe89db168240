/*
 * In spanlab, the innermost call from a tier's source file decides. Headers, locks, core/base and
 * the C library belong to whoever called them. Of a peer only the symbols are known: time in the
 * function that the program called is its fast path, and time in those below is its slow paths.
 */
#include "harness/studies/why/blame.h"

#include "harness/common/document.h"
#include "harness/common/util.h"
#include "harness/studies/why/samples.h"
#include "harness/studies/why/sources.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FRAMES = 256 };

struct frame {
    const char *offset, *symbol, *file;
};

/* It cuts the text up. Returns the count. */
static size_t split_frames(char *text, struct frame frames[MOST_FRAMES])
{
    size_t count = 0;
    for (char *line = NULL; count < MOST_FRAMES && (line = strsep(&text, "\n")) && *line;) {
        frames[count].offset = strsep(&line, "\t");
        frames[count].symbol = strsep(&line, "\t");
        frames[count].file = line;
        count += line != NULL;
    }
    return count;
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static const char *file_name(const char *path)
{
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

/* A plug-in's function may be the target of a jump, which leaves no frame of the tier above it. */
static json_t *plugin_parts(const struct allocator *allocator)
{
    json_t *plugins = must(json_object());
    if (!allocator->plugins[0].path)
        return plugins;
    struct sl_config config = parse_configuration(allocator->configuration);
    const struct {
        const void *inside;
        enum part part;
    } selected[] = {{config.central.name, PART_CENTRAL},
                    {config.page_heap.name, PART_PAGE_HEAP},
                    {config.cache.name, PART_CACHE},
                    {config.lock.name, PARTS}};
    for (size_t index = 0; index < SL_COUNT_OF(selected); index++) {
        Dl_info info;
        char *path = dladdr(selected[index].inside, &info) ? realpath(info.dli_fname, NULL) : NULL;
        if (path)
            json_object_set_new(
                plugins, path,
                json_integer(json_object_get(plugins, path) ? PARTS : selected[index].part));
        free(path);
    }
    return plugins;
}

/* By file, an object with a member for each offset in the stacks. */
static json_t *places_in(json_t *stacks)
{
    json_t *files = must(json_object());
    const char *stack = NULL;
    json_t *times = NULL;
    json_object_foreach (stacks, stack, times) {
        struct frame frames[MOST_FRAMES];
        char *text = must(strdup(stack));
        for (size_t count = split_frames(text, frames); count-- > 0;)
            object_at(object_at(files, frames[count].file), frames[count].offset);
        free(text);
    }
    return files;
}

/* Any build of the drop-in has them, also as lib:PATH, unless it was stripped. */
static bool has_spanlab_sources(json_t *places)
{
    const char *offset = NULL;
    json_t *place = NULL;
    json_object_foreach (places, offset, place) {
        json_t *calls = json_object_get(place, "calls");
        for (size_t index = 0; index < json_array_size(calls); index++) {
            if (starts_with(text_at(json_array_get(calls, index), "file"), "malloc/"))
                return true;
        }
    }
    return false;
}

struct blamer blamer_open(const struct allocator *allocator, json_t *stacks)
{
    struct blamer blamer = {allocator, must(json_object()), plugin_parts(allocator),
                            must(json_object()), *allocator->configuration};
    json_t *files = places_in(stacks);
    const char *path = NULL;
    json_t *places = NULL;
    json_object_foreach (files, path, places) {
        bool is_library = !allocator->peer && strcmp(path, allocator->library) == 0;
        if (!is_library && !json_object_get(blamer.plugins, path) &&
            strcmp(file_name(path), "spanlab-worker") != 0)
            continue;
        look_up_sources(path, places);
        blamer.is_spanlab |= is_library && has_spanlab_sources(places);
        json_object_set(blamer.sources, path, places);
    }
    json_decref(files);
    return blamer;
}

void blamer_close(struct blamer *blamer)
{
    json_decref(blamer->sources);
    json_decref(blamer->plugins);
    json_decref(blamer->callees);
}

/* PARTS if the caller decides. */
static enum part part_of_call(const json_t *call)
{
    static const struct home {
        const char *name;
        enum part part;
    } homes[] = {
        {"malloc/", PART_FAST_PATH},

        {"core/gc/bins.c", PART_CACHE},
        {"core/gc/alloc.c", PART_FAST_PATH},
        {"core/gc/span", PART_CENTRAL},
        {"core/gc/", PART_COLLECTOR},
        {"core/cache/", PART_CACHE},
        {"core/heap/", PART_CACHE},
        {"variants/cache/", PART_CACHE},
        {"core/spans/span_objects.c", PART_CACHE},
        {"core/spans/large.c", PART_PAGE_HEAP},
        {"core/spans/", PART_CENTRAL},
        {"variants/central/", PART_CENTRAL},
        {"core/pages/move.c", PART_CACHE},
        {"core/pages/", PART_PAGE_HEAP},
        {"core/scavenge/", PART_PAGE_HEAP},
        {"variants/page_heap/", PART_PAGE_HEAP},
        {"harness/", PART_PROGRAM},
    };
    /* Functions that share a file with another part's, or lie in a header. */
    static const struct home strays[] = {
        {"sl_cache_alloc", PART_FAST_PATH},    {"sl_cache_free", PART_FAST_PATH},
        {"try_guarded_alloc", PART_FAST_PATH}, {"fill_bin", PART_CACHE},
        {"new_large_span", PART_PAGE_HEAP},    {"alloc_large", PART_PAGE_HEAP},
        {"sl_gc_write", PART_COLLECTOR},       {"sl_gc_cas", PART_COLLECTOR},
    };
    const char *file = text_at(call, "file");
    for (size_t index = 0; index < SL_COUNT_OF(strays) && starts_with(file, "core/"); index++) {
        if (strcmp(text_at(call, "function"), strays[index].name) == 0)
            return strays[index].part;
    }
    if (!strrchr(file, '.') || strcmp(strrchr(file, '.'), ".c") != 0)
        return PARTS;
    for (size_t index = 0; index < SL_COUNT_OF(homes); index++) {
        if (starts_with(file, homes[index].name))
            return homes[index].part;
    }
    return PARTS;
}

static bool is_lock_call(const json_t *call)
{
    const char *function = text_at(call, "function");
    return starts_with(function, "sl_lock_") || starts_with(function, "sl_mutex_") ||
           starts_with(text_at(call, "file"), "variants/lock/") ||
           strcmp(function, "sl_wait_turn") == 0;
}

static bool is_library_call(const json_t *call)
{
    return starts_with(text_at(call, "file"), "core/include/") ||
           starts_with(text_at(call, "function"), "ck_") ||
           starts_with(text_at(call, "function"), "__aarch64_") || number_at(call, "line") == 0;
}

/* The site is the first call outside the lock's or the atomic operation's own code. */
static void follow_site(struct blame *blame, const json_t *call, bool *wants_site)
{
    if (is_lock_call(call)) {
        blame->site_is_lock = *wants_site = true;
    } else if (*wants_site && !is_library_call(call)) {
        snprintf(blame->site, sizeof blame->site, "%s:%.0f in %s", text_at(call, "file"),
                 number_at(call, "line"), text_at(call, "function"));
        *wants_site = false;
    }
}

static json_t *place_of(const struct blamer *blamer, const struct frame *frame)
{
    return json_object_get(json_object_get(blamer->sources, frame->file), frame->offset);
}

static void blame_by_sources(const struct blamer *blamer, const struct frame *frames, size_t count,
                             struct blame *blame)
{
    bool wants_site = false;
    for (size_t index = 0; index < count; index++) {
        const json_t *place = place_of(blamer, &frames[index]);
        const json_t *plugin = json_object_get(blamer->plugins, frames[index].file);
        bool at_atomic = index == 0 && !blame->in_kernel && json_object_get(place, "atomic");
        wants_site |= at_atomic;
        json_t *calls = json_object_get(place, at_atomic ? "atomic" : "calls");
        for (size_t depth = 0; depth < json_array_size(calls); depth++) {
            const json_t *call = json_array_get(calls, depth);
            follow_site(blame, call, &wants_site);
            enum part part = plugin ? (enum part)json_integer_value(plugin) : part_of_call(call);
            if (part != PARTS && !wants_site) {
                blame->owner = part;
                return;
            }
        }
        if (plugin && json_integer_value(plugin) != PARTS &&
            number_at(json_array_get(calls, 0), "line") == 0) {
            blame->owner = (enum part)json_integer_value(plugin);
            return;
        }
    }
}

static bool is_entry(const char *symbol)
{
    static const char *const prefixes[] = {"__GI_", "__libc_", "__", "mi_", "tc_",
                                           "je_",   "sn_",     "rp", "GC_", "runtime."};
    static const char *const names[] = {"malloc",     "free",     "cfree",          "calloc",
                                        "realloc",    "memalign", "posix_memalign", "aligned_alloc",
                                        "free_sized", "mallocgc", "malloc_atomic",  "malloc_kind"};
    for (size_t index = 0; index < SL_COUNT_OF(prefixes); index++)
        symbol += starts_with(symbol, prefixes[index]) ? strlen(prefixes[index]) : 0;
    bool found = starts_with(symbol, "operator ") || starts_with(symbol, "new") ||
                 starts_with(symbol, "delete");
    for (size_t index = 0; index < SL_COUNT_OF(names); index++)
        found |= starts_with(symbol, names[index]) && strchr("@", symbol[strlen(names[index])]);
    return found;
}

static bool is_in_libc(const struct frame *frame)
{
    const char *name = file_name(frame->file);
    return starts_with(name, "libc.so") || starts_with(name, "libc-") ||
           starts_with(name, "libpthread");
}

/* glibc's malloc shares its library with much else, and so does Go's. */
static bool is_in_peer(const struct allocator *allocator, const struct frame *frame, bool is_leaf)
{
    static const char *const internals[] = {
        "_int_malloc", "_int_free",    "_int_realloc", "_int_memalign", "malloc_consolidate",
        "sysmalloc",   "unlink_chunk", "tcache_",      "munmap_chunk"};
    if (allocator->peer && allocator->peer->runtime == RUNTIME_GO)
        return is_leaf && starts_with(frame->symbol, "runtime.");
    /* Some peers replace C++'s operators, and the others are called by them. */
    if (strstr(file_name(frame->file), "c++") && (starts_with(frame->symbol, "operator new") ||
                                                  starts_with(frame->symbol, "operator delete")))
        return true;
    if (allocator->collector || *allocator->library)
        return strcmp(frame->file,
                      allocator->collector ? allocator->collector : allocator->library) == 0;
    bool found = is_entry(frame->symbol) && !starts_with(frame->symbol, "new");
    for (size_t index = 0; index < SL_COUNT_OF(internals); index++)
        found |= starts_with(frame->symbol, internals[index]);
    return found && is_in_libc(frame);
}

static void blame_by_symbols(const struct allocator *allocator, const struct frame *frames,
                             size_t count, struct blame *blame)
{
    for (size_t index = 0; index < count; index++) {
        if (!is_in_peer(allocator, &frames[index], index == 0))
            continue;
        bool has_callee = index > 0 && strcmp(frames[index - 1].file, frames[index].file) == 0;
        blame->owner =
            is_entry(frames[index].symbol) && !has_callee ? PART_FAST_PATH : PART_SLOW_PATHS;
        return;
    }
}

static void blame_frames(const struct blamer *blamer, const struct frame *frames, size_t count,
                         struct blame *blame)
{
    if (blamer->is_spanlab)
        blame_by_sources(blamer, frames, count, blame);
    else
        blame_by_symbols(blamer->allocator, frames, count, blame);
}

static const char *callee_of(const struct blamer *blamer, const struct frame *frame)
{
    json_t *callees = object_at(blamer->callees, frame->file);
    if (!json_object_get(callees, frame->offset)) {
        char *name = look_up_callee(frame->file, frame->offset);
        json_object_set_new(callees, frame->offset, json_text(name ? name : ""));
        free(name);
    }
    return text_at(callees, frame->offset);
}

/*
 * An allocation often ends with a jump to memset(), which leaves no frame of the allocator's. The
 * program's own call then tells. Without libc's debugging symbols, memset() has no name.
 */
static bool clears_new_block(const struct blamer *blamer, const struct frame *frames, size_t count,
                             enum part owner)
{
    if (count < 2 || !is_in_libc(&frames[0]))
        return false;
    bool is_memset = strstr(frames[0].symbol, "memset") != NULL;
    if (owner != PART_PROGRAM)
        return owner == PART_FAST_PATH && is_memset;
    if (!is_memset && strcmp(frames[0].symbol, "[unknown]") != 0)
        return false;
    const char *callee = callee_of(blamer, &frames[1]);
    return strcmp(callee, "calloc") == 0 || starts_with(callee, "sl_gc_alloc");
}

/* Whether the function with which the C library started the thread is the allocator's. */
static bool is_own_thread(const struct blamer *blamer, const struct frame *frames, size_t count)
{
    size_t root = count;
    while (root > 0 && is_in_libc(&frames[root - 1]))
        root--;
    struct blame blame = {.owner = PART_PROGRAM};
    if (root > 0 && root < count)
        blame_frames(blamer, &frames[root - 1], 1, &blame);
    return blame.owner != PART_PROGRAM;
}

static void write_name(const char *name, bool is_first, FILE *folded)
{
    fputs(is_first ? "" : ";", folded);
    for (; *name; name++)
        fputc(*name == ';' || (unsigned char)*name < ' ' ? '_' : *name, folded);
}

/* The frame's innermost function but `depth`, or NULL. The caller frees it. */
static char *function_of(const struct blamer *blamer, const struct frame *frame, size_t depth)
{
    const json_t *call = json_array_get(json_object_get(place_of(blamer, frame), "calls"), depth);
    if (number_at(call, "line") > 0)
        return format_text("%s", text_at(call, "function"));
    if (depth > 0)
        return NULL;
    return strcmp(frame->symbol, "[unknown]") == 0 ? format_text("[%s]", file_name(frame->file))
                                                   : format_text("%s", frame->symbol);
}

struct blame blame_stack(const struct blamer *blamer, const char *stack, FILE *folded)
{
    struct frame frames[MOST_FRAMES];
    char *text = must(strdup(stack));
    size_t count = split_frames(text, frames);
    size_t first = 0;
    while (first < count && strcmp(frames[first].file, KERNEL_FILE) == 0)
        first++;
    struct blame blame = {.owner = PART_PROGRAM, .in_kernel = first > 0, .symbol = "[unknown]"};
    blame_frames(blamer, frames + first, count - first, &blame);
    if (clears_new_block(blamer, frames + first, count - first, blame.owner))
        blame.owner = blamer->is_spanlab ? PART_CACHE : PART_SLOW_PATHS;
    blame.holds_up_program = blame.owner != PART_PROGRAM && !is_own_thread(blamer, frames, count);
    bool is_first = true;
    for (size_t index = count; index-- > 0;) {
        size_t depth = json_array_size(json_object_get(place_of(blamer, &frames[index]), "calls"));
        for (depth = depth ? depth : 1; depth-- > 0;) {
            char *name = function_of(blamer, &frames[index], depth);
            if (name && folded)
                write_name(name, is_first, folded);
            if (name)
                snprintf(blame.symbol, sizeof blame.symbol, "%s", name);
            is_first &= !name;
            free(name);
        }
    }
    if (is_first && folded)
        fputs(blame.symbol, folded);
    free(text);
    return blame;
}
