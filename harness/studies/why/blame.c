/*
 * In spanlab, the innermost call from a source file in a tier's folder decides. Headers, locks,
 * core/base and the C library belong to whoever called them. Of a peer only the symbols are known:
 * time in the function that the program called is its fast path, and time in those below is its
 * slow paths.
 */
#include "harness/studies/why/blame.h"

#include "harness/common/decoder.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <string.h>

#define CALLERS_PART PARTS

struct rule {
    const char *name;
    enum part part;
};

/* A file's innermost folder that is named here decides. test_why.py holds the sources to both. */
static const struct rule folders[] = {
    {"malloc", PART_FAST_PATH},     {"heap", PART_CACHE},         {"cache", PART_CACHE},
    {"spans", PART_CENTRAL},        {"central", PART_CENTRAL},    {"pages", PART_PAGE_HEAP},
    {"page_heap", PART_PAGE_HEAP},  {"scavenge", PART_PAGE_HEAP}, {"gc", PART_COLLECTOR},
    {"harness", PART_PROGRAM},      {"base", CALLERS_PART},       {"lock", CALLERS_PART},
    {"classes", CALLERS_PART},      {"catalog", CALLERS_PART},    {"release", PART_PAGE_HEAP},
    {"huge_pages", PART_PAGE_HEAP}, {"steal", PART_PAGE_HEAP},    {"pacer", PART_COLLECTOR},
    {"marker", PART_COLLECTOR},
};

/* Functions of the core that do another part's work, with what they inline from their own file. */
static const struct rule functions[] = {
    {"sl_cache_alloc", PART_FAST_PATH},
    {"sl_cache_free", PART_FAST_PATH},
    {"try_guarded_alloc", PART_FAST_PATH},
    {"sl_gc_alloc*", PART_FAST_PATH},
    {"sl_span_take", PART_CACHE},
    {"sl_span_put", PART_CACHE},
    {"fill_bin", PART_CACHE},
    {"sl_gc_bin_*", PART_CACHE},
    {"sl_gc_write", PART_COLLECTOR},
    {"sl_gc_cas", PART_COLLECTOR},
};

/* As in a shell, where @(a|b) is one of the two, ?(a|b) one or none, and *(a|b) any number. */
static bool matches(const char *text, const char *pattern)
{
    return fnmatch(pattern, text, FNM_EXTMATCH) == 0;
}

static const struct source_frame *call_at(const GArray *calls, size_t depth)
{
    return &g_array_index(calls, struct source_frame, depth);
}

static enum part part_of_call(const GArray *calls, size_t depth)
{
    const char *path = call_at(calls, depth)->path;
    bool in_core = g_str_has_prefix(short_path(path), "core/");
    for (; in_core && depth < calls->len && call_at(calls, depth)->path == path; depth++) {
        for (const struct rule *rule = functions; rule < functions + SL_COUNT_OF(functions);
             rule++) {
            if (matches(call_at(calls, depth)->function, rule->name))
                return rule->part;
        }
    }
    enum part part = CALLERS_PART;
    g_auto(GStrv) names = g_strsplit(short_path(path), "/", 0);
    for (char **name = names; *name && g_str_has_suffix(path, ".c"); name++) {
        for (const struct rule *rule = folders; rule < folders + SL_COUNT_OF(folders); rule++)
            part = strcmp(*name, rule->name) == 0 ? rule->part : part;
    }
    return part;
}

/*
 * Whether the frame is a plug-in's, and the one part that it supplies. Its function may be the
 * target of a jump, which leaves no frame of the tier above it.
 */
static bool is_in_plugin(const struct blamer *blamer, const struct frame *frame, enum part *part)
{
    static const enum part parts[SL_PARTS] = {
        [SL_PART_CENTRAL] = PART_CENTRAL,   [SL_PART_PAGE_HEAP] = PART_PAGE_HEAP,
        [SL_PART_LOCK] = CALLERS_PART,      [SL_PART_CACHE] = PART_CACHE,
        [SL_PART_RELEASE] = PART_PAGE_HEAP, [SL_PART_HUGE_PAGES] = PART_PAGE_HEAP,
        [SL_PART_STEAL] = PART_PAGE_HEAP,   [SL_PART_PACER] = PART_COLLECTOR,
        [SL_PART_MARKER] = PART_COLLECTOR};
    size_t count = 0;
    for (size_t index = 0; index < SL_PARTS; index++) {
        if (blamer->plugins[index] == frame->file)
            *part = count++ == 0 ? parts[index] : CALLERS_PART;
    }
    return count > 0;
}

/* The frame's inlined calls, or NULL unless it is in the allocator, a plug-in or the worker. */
static const GArray *calls_of(const struct blamer *blamer, const struct frame *frame)
{
    const struct allocator *allocator = blamer->allocator;
    if ((allocator->peer || strcmp(frame->file, allocator->library) != 0) &&
        !is_in_plugin(blamer, frame, &(enum part){0}) &&
        strcmp(basename(frame->file), "spanlab-worker") != 0)
        return NULL;
    const struct binary *binary = binary_open(frame->file);
    return binary_frames(binary, binary_address(binary, frame->offset));
}

/* Any build of the drop-in has its sources, also as lib:PATH, unless it was stripped. */
static bool is_in_drop_in(const struct blamer *blamer, const struct frame *frame)
{
    const GArray *calls = calls_of(blamer, frame);
    return calls && strcmp(frame->file, blamer->allocator->library) == 0 &&
           g_str_has_prefix(short_path(call_at(calls, calls->len - 1)->path), "malloc/");
}

static void find_plugins(struct blamer *blamer)
{
    struct sl_config config = parse_configuration(blamer->allocator->configuration);
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        Dl_info info;
        g_autofree char *path = dladdr(sl_config_selected(&config, part).name, &info)
                                    ? realpath(info.dli_fname, NULL)
                                    : NULL;
        blamer->plugins[part] = pool_text(path);
    }
}

struct blamer blamer_for(const struct allocator *allocator, const struct samples_taken *taken)
{
    struct blamer blamer = {allocator, .is_spanlab = *allocator->configuration};
    if (allocator->plugins[0].path)
        find_plugins(&blamer);
    EACH (const struct stack, stack, taken->stacks) {
        for (size_t index = 0; !blamer.is_spanlab && index < stack->frames->len; index++)
            blamer.is_spanlab =
                is_in_drop_in(&blamer, &g_array_index(stack->frames, struct frame, index));
    }
    return blamer;
}

/* The site is the first call outside the lock's or the atomic operation's own code. */
static void follow_site(struct blame *blame, const struct source_frame *call, bool *wants_site)
{
    const char *path = short_path(call->path);
    if (matches(call->function, "sl_@(lock_*|mutex_*|wait_turn)") ||
        matches(path, "variants/lock/*")) {
        blame->site_is_lock = *wants_site = true;
    } else if (*wants_site && call->line > 0 && !matches(path, "core/include/*") &&
               !matches(call->function, "@(ck|__aarch64)_*")) {
        blame->site = pool_format("%s:%u in %s", path, call->line, call->function);
        *wants_site = false;
    }
}

static void blame_by_sources(const struct blamer *blamer, const struct frame *frames, size_t count,
                             struct blame *blame)
{
    bool wants_site = false;
    for (const struct frame *frame = frames; frame < frames + count; frame++) {
        const GArray *calls = calls_of(blamer, frame);
        if (calls && frame == frames && !blame->in_kernel) {
            const struct binary *binary = binary_open(frame->file);
            uint64_t atomic = atomic_near(binary, binary_address(binary, frame->offset));
            wants_site = atomic != 0;
            calls = atomic ? binary_frames(binary, atomic) : calls;
        }
        enum part part = CALLERS_PART;
        bool in_plugin = is_in_plugin(blamer, frame, &part);
        for (size_t depth = 0; calls && depth < calls->len; depth++) {
            follow_site(blame, call_at(calls, depth), &wants_site);
            part = in_plugin ? part : part_of_call(calls, depth);
            if (part != CALLERS_PART && (!wants_site || (in_plugin && !call_at(calls, 0)->line))) {
                blame->owner = part;
                return;
            }
        }
    }
}

static bool is_entry(const char *symbol)
{
    return matches(symbol,
                   "*(__GI_|__libc_|__|mi_|tc_|je_|sn_|rp|GC_|runtime.)"
                   "@(operator *|new*|delete*|malloc|free|cfree|calloc|realloc|memalign|"
                   "posix_memalign|aligned_alloc|free_sized|mallocgc|malloc_atomic|malloc_kind)"
                   "?([@]*)");
}

static bool is_in_libc(const struct frame *frame)
{
    return matches(basename(frame->file), "@(libc.so|libc-|libpthread)*");
}

/* glibc's malloc shares its library with much else, and so does Go's. */
static bool is_in_peer(const struct allocator *allocator, const struct frame *frame, bool is_leaf)
{
    if (allocator->peer && allocator->peer->runtime == RUNTIME_GO)
        return is_leaf && g_str_has_prefix(frame->symbol, "runtime.");
    /* Some peers replace C++'s operators, and the others are called by them. */
    if (strstr(basename(frame->file), "c++") && matches(frame->symbol, "operator @(new|delete)*"))
        return true;
    if (allocator->collector || *allocator->library)
        return strcmp(frame->file,
                      allocator->collector ? allocator->collector : allocator->library) == 0;
    return is_in_libc(frame) &&
           ((is_entry(frame->symbol) && !matches(frame->symbol, "new*")) ||
            matches(frame->symbol, "@(_int_malloc|_int_free|_int_realloc|_int_memalign|sysmalloc|"
                                   "malloc_consolidate|unlink_chunk|tcache_|munmap_chunk)*"));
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

/*
 * An allocation often ends with a jump to memset(), which leaves no frame of the allocator's. The
 * program's own call then tells. Without libc's debugging symbols, memset() has no name.
 */
static bool clears_new_block(const struct frame *frames, size_t count, enum part owner)
{
    if (count < 2 || !is_in_libc(&frames[0]))
        return false;
    bool is_memset = strstr(frames[0].symbol, "memset") != NULL;
    if (owner != PART_PROGRAM)
        return owner == PART_FAST_PATH && is_memset;
    if (!is_memset && strcmp(frames[0].symbol, UNKNOWN) != 0)
        return false;
    const struct binary *binary = binary_open(frames[1].file);
    const char *callee = callee_before(binary, binary_address(binary, frames[1].offset));
    return callee && matches(callee, "@(calloc|sl_gc_alloc*)");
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

/* The stack in the flame graphs' format, with inlined calls. */
static const char *fold(const struct blamer *blamer, const struct frame *frames, size_t count)
{
    g_autoptr(GString) text = g_string_new(NULL);
    for (size_t index = count; index-- > 0;) {
        const struct frame *frame = &frames[index];
        const GArray *calls = calls_of(blamer, frame);
        if (calls && call_at(calls, calls->len - 1)->line > 0) {
            for (size_t depth = calls->len; depth-- > 0;)
                g_string_append_printf(text, "\n%s", call_at(calls, depth)->function);
        } else if (strcmp(frame->symbol, UNKNOWN) == 0) {
            g_string_append_printf(text, "\n[%s]", basename(frame->file));
        } else {
            g_string_append_printf(text, "\n%s", frame->symbol);
        }
    }
    for (char *letter = text->str; *letter; letter++) {
        if (*letter == ';' || g_ascii_iscntrl(*letter))
            *letter = *letter == '\n' ? ';' : '_';
    }
    return pool_utf8(text->len > 0 ? text->str + 1 : UNKNOWN);
}

bool is_in_allocator(const struct allocator *allocator, const struct stack *stack)
{
    const char *file = allocator->collector ? allocator->collector : allocator->library;
    bool found = false;
    for (size_t index = 0; index < stack->frames->len; index++)
        found |= strcmp(g_array_index(stack->frames, struct frame, index).file, file) == 0;
    return found;
}

struct blame blame_stack(const struct blamer *blamer, const struct stack *stack)
{
    const struct frame *frames = (const struct frame *)stack->frames->data;
    size_t count = stack->frames->len;
    size_t first = 0;
    while (first < count && strcmp(frames[first].file, KERNEL_FILE) == 0)
        first++;
    struct blame blame = {PART_PROGRAM, .in_kernel = first > 0,
                          .functions = fold(blamer, frames, count)};
    blame_frames(blamer, frames + first, count - first, &blame);
    if (clears_new_block(frames + first, count - first, blame.owner))
        blame.owner = blamer->is_spanlab ? PART_CACHE : PART_SLOW_PATHS;
    blame.holds_up_program = blame.owner != PART_PROGRAM && !is_own_thread(blamer, frames, count);
    return blame;
}
