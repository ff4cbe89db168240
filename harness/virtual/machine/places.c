/* Source lines for return addresses. */
#include "harness/virtual/machine/machine.h"

#include "harness/common/symbols.h"
#include "harness/common/util.h"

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

static struct source_line find_line(struct place place, bool skips_locks)
{
    bool in_lock = false;
    for (size_t frame = 0; frame < PLACE_FRAMES && place.frames[frame]; frame++) {
        struct link_map *object = NULL;
        if (!dladdr1(place.frames[frame], &(Dl_info){0}, (void **)&object, RTLD_DL_LINKMAP))
            continue;
        bool is_plugin = *object->l_name;
        const GArray *calls =
            binary_frames(binary_open(is_plugin ? object->l_name : "/proc/self/exe"),
                          (uintptr_t)place.frames[frame] - 1 - object->l_addr);
        for (size_t depth = 0; depth < calls->len; depth++) {
            const struct source_frame *call = &g_array_index(calls, struct source_frame, depth);
            const char *path = short_path(call->path);
            if (skips_locks && is_lock(call))
                in_lock = true;
            else if (!strstr(call->path, "include/spanlab/") &&
                     !g_str_has_prefix(call->function, "ck_"))
                return (struct source_line){
                    is_plugin ? call->path : path, call->line,
                    format_text("%s:%u in %s", path, call->line, call->function), in_lock};
        }
    }
    return (struct source_line){"", 0, "its start", in_lock};
}

struct source_line place_line(struct place place)
{
    return find_line(place, false);
}

struct source_line place_outside_locks(struct place place)
{
    return find_line(place, true);
}
