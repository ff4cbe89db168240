/* Source lines for return addresses. */
#include "harness/virtual/machine/machine.h"

#include "harness/common/pool.h"
#include "harness/common/symbols.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

struct place place_of(const struct fiber *fiber)
{
    struct place place = {{fiber->last_call}};
    for (uint32_t frame = 1; frame < PLACE_FRAMES && frame <= fiber->depth; frame++)
        place.frames[frame] = fiber->callers[(fiber->depth - frame) % CALLERS];
    return place;
}

static bool is_lock(const struct source_frame *call)
{
    return strstr(call->path, "variants/lock/") || strstr(call->path, "core/base/mutex.c") ||
           g_str_has_prefix(call->function, "sl_lock_");
}

/* A foreign caller knows nothing of what is behind its call of a pthread function. */
static bool is_in_foreign_lock(struct place place, size_t frame, const struct source_frame *call)
{
    if (strstr(call->path, "guest/pthread_locks.c"))
        return true;
    while (++frame < PLACE_FRAMES && strstr(call->path, "core/base/mutex.c")) {
        if (machine_image_at(place.frames[frame]))
            return true;
    }
    return false;
}

static bool is_plumbing(const struct source_frame *call)
{
    return strstr(call->path, "include/spanlab/") || strstr(call->path, "/include/c++/") ||
           strstr(call->path, "/lib/gcc/") || strstr(call->path, "/lib/clang/") ||
           strstr(call->path, "virtual/foreign/") || g_str_has_prefix(call->function, "ck_");
}

/* NULL outside this program and the foreign libraries. */
static const GArray *calls_at(const void *code)
{
    const struct image *image = machine_image_at(code);
    if (image)
        return binary_frames(binary_open(image->path), (uint64_t)((char *)code - 1 - image->start));
    struct link_map *object = NULL;
    if (!dladdr1(code, &(Dl_info){0}, (void **)&object, RTLD_DL_LINKMAP) || *object->l_name)
        return NULL;
    return binary_frames(binary_open("/proc/self/exe"), (uintptr_t)code - 1 - object->l_addr);
}

static int before_template(const char *function)
{
    return (int)(g_str_has_prefix(function, "operator") ? strlen(function)
                                                        : strcspn(function, "<"));
}

/* Mallocs wrap their atomics and locks in headers, so a line in one gets its caller too. So does
 * code with no lines. */
static struct source_line find_line(struct place place, bool skips_locks)
{
    struct source_line line = {"", .name = "its start"};
    for (size_t frame = 0; frame < PLACE_FRAMES && place.frames[frame]; frame++) {
        const struct image *image = machine_image_at(place.frames[frame]);
        const GArray *calls = calls_at(place.frames[frame]);
        for (size_t depth = 0; calls && depth < calls->len; depth++) {
            const struct source_frame *call = &g_array_index(calls, struct source_frame, depth);
            const char *path = image ? basename(call->path) : short_path(call->path);
            if ((skips_locks && is_lock(call)) || is_in_foreign_lock(place, frame, call)) {
                line.in_lock = true;
                continue;
            }
            if (is_plumbing(call) || (*line.path && !image))
                continue;
            const char *name =
                format_text("%s%.*s", call->line ? pool_format("%s:%u in ", path, call->line) : "",
                            before_template(call->function), call->function);
            if (*line.path) {
                line.name = format_text("%s, from %s", line.name, name);
                return line;
            }
            line = (struct source_line){image ? call->path : path, call->line, name, line.in_lock,
                                        image ? image->role == IMAGE_WORKLOAD
                                              : g_str_has_prefix(path, "harness/")};
            if (!image || (call->line > 0 && !g_str_has_suffix(path, ".h")))
                return line;
        }
    }
    return line;
}

struct source_line place_line(struct place place)
{
    return find_line(place, false);
}

struct source_line place_outside_locks(struct place place)
{
    return find_line(place, true);
}
