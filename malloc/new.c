/*
 * C++'s plain new and delete, under their Itanium ABI names, so that the library needs no C++
 * runtime. The aligned and nothrow forms stay the runtime's own, which call these or aligned_alloc.
 */
#include "malloc/preload.h"

#include "core/base/os.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

/* Weak, so that the other forms reach a program's own replacement, as the standard requires. */
SL_API void *operator_new(size_t bytes) __asm__("_Znwm") __attribute__((weak));
SL_API void operator_delete(void *block) __asm__("_ZdlPv") __attribute__((weak));
SL_API void operator_delete_array(void *block) __asm__("_ZdaPv") __attribute__((weak));
SL_API void *operator_new_array(size_t bytes) __asm__("_Znam");
SL_API void operator_delete_sized(void *block, size_t bytes) __asm__("_ZdlPvm");
SL_API void operator_delete_array_sized(void *block, size_t bytes) __asm__("_ZdaPvm");

/* The runtime's operator new tries malloc again, runs the new_handler, and throws bad_alloc. */
static SL_NOINLINE void *fail_like_the_runtime(size_t bytes)
{
    static const char *const runtimes[] = {"libstdc++.so.6", "libc++.so.1"};
    void *symbol = dlsym(RTLD_NEXT, "_Znwm");
    /* A runtime that came with a dlopen() is not in the global scope. */
    for (size_t index = 0; !symbol && index < SL_COUNT_OF(runtimes); index++) {
        void *runtime = dlopen(runtimes[index], RTLD_LAZY | RTLD_NOLOAD);
        symbol = runtime ? dlsym(runtime, "_Znwm") : NULL;
    }
    if (!symbol) {
        sl_os_write(2, "spanlab: operator new failed, with no C++ runtime to throw bad_alloc\n");
        abort();
    }
    void *(*runtime_new)(size_t) = NULL;
    memcpy(&runtime_new, &symbol, sizeof symbol);
    return runtime_new(bytes);
}

static SL_NOINLINE void *new_slow(size_t bytes)
{
    void *block = preload_malloc_slow(bytes, preload_cache);
    return SL_LIKELY(block) ? block : fail_like_the_runtime(bytes);
}

static void *own_new(size_t bytes)
{
    void *block = sl_fast_alloc(&preload_cache->bins, bytes);
    return SL_LIKELY(block) ? block : new_slow(bytes);
}

static void own_delete(void *block)
{
    preload_free(block);
}

void *operator_new(size_t bytes) __attribute__((alias("own_new")));
void operator_delete(void *block) __attribute__((alias("own_delete")));

void *operator_new_array(size_t bytes)
{
    return operator_new(bytes);
}

/* What compilers call most, so it spares the second jump unless the program has its own delete. */
void operator_delete_sized(void *block, size_t bytes)
{
    void (*plain)(void *) = operator_delete;
    (void)bytes;
    if (SL_LIKELY(plain == own_delete))
        preload_free(block);
    else
        plain(block);
}

void operator_delete_array(void *block)
{
    operator_delete(block);
}

void operator_delete_array_sized(void *block, size_t bytes)
{
    (void)bytes;
    operator_delete_array(block);
}
