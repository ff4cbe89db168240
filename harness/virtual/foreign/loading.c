/* The two ways in: a whole malloc, and what the guest's own code opens with dlopen(). */
#include "harness/virtual/foreign/private.h"

#include "harness/common/pool.h"
#include "harness/workloads/runtime/runtime.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

struct foreign_settings foreign_settings;
struct calls foreign_calls;

static const struct library *the_malloc;
static const char *last_cause;

static void *malloc_symbol(const char *name)
{
    return library_symbol(the_malloc, name);
}

const char *malloc_load(const char *path)
{
    const char *cause = NULL;
    if (!(the_malloc = library_load(path, IMAGE_MALLOC, &cause)))
        return pool_format("cannot load it on virtual cores: %s", cause);
    foreign_calls = calls_from(malloc_symbol);
    return foreign_calls.malloc && foreign_calls.free ? NULL
                                                      : "it does not define both malloc and free";
}

struct locals *malloc_start(void)
{
    mappings_reset();
    kernel_reset();
    threads_reset(malloc_symbol("pthread_create"));
    struct locals *main_thread = thread_begin((struct birth){0});
    library_start(the_malloc);
    return main_thread;
}

static void *start_plugin(void *library)
{
    library_start(library);
    return NULL;
}

/* The linker sends the guest's calls here. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"
// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names

/* A library that is new gets its constructors run on a fiber, so there must be no other yet. */
void *__wrap_dlopen(const char *path, int flags)
{
    (void)flags;
    uint32_t known = machine.image_count;
    bool is_workload = binary_dynamic_symbol(binary_open(path), "sl_workload", &(GElf_Sym){0});
    const struct library *library =
        library_load(path, is_workload ? IMAGE_WORKLOAD : IMAGE_PLUGIN, &last_cause);
    if (!library || machine.image_count == known)
        return (void *)library;
    bool has_started = machine_run(machine_spawn(start_plugin, (void *)library, 0));
    machine_clear();
    last_cause = pool_format("in a constructor, %s", machine.failure);
    return has_started ? (void *)library : NULL;
}

void *__wrap_dlsym(void *handle, const char *name)
{
    return handle == RTLD_DEFAULT ? NULL : library_symbol(handle, name);
}

int __wrap_dlinfo(void *handle, int request, struct link_map **object)
{
    (void)request;
    *object =
        POOL_NEW(struct link_map, .l_name = (char *)((const struct library *)handle)->image->path);
    return 0;
}

const char *__wrap_dlerror(void)
{
    return last_cause;
}

// NOLINTEND(bugprone-reserved-identifier)

void *plugin_symbol(const char *path, const char *name)
{
    return library_symbol(__wrap_dlopen(path, 0), name);
}
