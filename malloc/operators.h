/*
 * Defines C++'s twenty forms of new and delete in a preloaded library, under their Itanium ABI
 * names, so that it needs no C++ runtime. They come before those of any other malloc that the
 * program links. They give way to the program's own, wherever those are:
 *
 * - If the executable or a library that it starts with replaces any form, each of these goes to the
 *   definition that it would have had.
 * - If the process starts with no C++ code, they are withdrawn. A library that it loads later then
 *   finds its own, or those of its own runtime, and they call malloc.
 *
 * A new that fails is tried again by the runtime's, which calls the new_handler and throws.
 * The file that includes this defines the first two functions.
 */
#ifndef MALLOC_OPERATORS_H
#define MALLOC_OPERATORS_H

#include "core/base/compiler.h"
#include "core/base/loaded.h"

#include <spanlab/export.h>

#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

/* It may give NULL for any reason. malloc() is then called. */
SL_INLINE void *try_new(size_t bytes);
SL_INLINE void delete_block(void *block);

/* Each with the words that it takes after the first: an alignment, a size, or nothrow's address. */
#define EACH_FORM(NEW, ALIGNED_NEW, DELETE)                                                        \
    NEW(nwm, 0)                                                                                    \
    NEW(nam, 0)                                                                                    \
    NEW(nwmRKSt9nothrow_t, 1)                                                                      \
    NEW(namRKSt9nothrow_t, 1)                                                                      \
    ALIGNED_NEW(nwmSt11align_val_t, 1)                                                             \
    ALIGNED_NEW(namSt11align_val_t, 1)                                                             \
    ALIGNED_NEW(nwmSt11align_val_tRKSt9nothrow_t, 2)                                               \
    ALIGNED_NEW(namSt11align_val_tRKSt9nothrow_t, 2)                                               \
    DELETE(dlPv, 0)                                                                                \
    DELETE(daPv, 0)                                                                                \
    DELETE(dlPvm, 1)                                                                               \
    DELETE(daPvm, 1)                                                                               \
    DELETE(dlPvRKSt9nothrow_t, 1)                                                                  \
    DELETE(daPvRKSt9nothrow_t, 1)                                                                  \
    DELETE(dlPvSt11align_val_t, 1)                                                                 \
    DELETE(daPvSt11align_val_t, 1)                                                                 \
    DELETE(dlPvmSt11align_val_t, 2)                                                                \
    DELETE(daPvmSt11align_val_t, 2)                                                                \
    DELETE(dlPvSt11align_val_tRKSt9nothrow_t, 2)                                                   \
    DELETE(daPvSt11align_val_tRKSt9nothrow_t, 2)

#define FORM_CONSTANT(form, words) FORM_##form,
#define FORM_NAME(form, words) "_Z" #form,
enum form { EACH_FORM(FORM_CONSTANT, FORM_CONSTANT, FORM_CONSTANT) FORMS };
static const char *const form_names[FORMS] = {EACH_FORM(FORM_NAME, FORM_NAME, FORM_NAME)};

/*
 * survey() writes these before there is a second thread: in the constructor, or at an earlier call.
 * `successors` are the definitions that the forms would have without any malloc's library.
 */
static enum { UNSURVEYED, SERVING, GIVING_WAY } role;
static void *successors[FORMS];

static bool is_runtime(const struct link_map *object)
{
    const char *name = basename(object->l_name);
    return strncmp(name, "libstdc++.so", 12) == 0 || strncmp(name, "libc++.so", 9) == 0 ||
           strncmp(name, "libc++abi.so", 12) == 0;
}

static bool imports_a_form(const struct link_map *object)
{
    const ElfW(Sym) *symbols = sl_loaded_table(object, DT_SYMTAB);
    const char *names = sl_loaded_table(object, DT_STRTAB);
    for (uint32_t index = sl_loaded_unhashed(object); index-- > 0;) {
        const char *name = names + symbols[index].st_name;
        if (name[0] == '_' && name[1] == 'Z' && (name[2] == 'n' || name[2] == 'd'))
            return true;
    }
    return false;
}

/* The loader passes over a symbol with no value. The library has the table in a read-only segment.
 */
static void withdraw(const struct link_map *self)
{
    char *table = sl_loaded_table(self, DT_SYMTAB);
    char *start = table - (uintptr_t)table % getauxval(AT_PAGESZ); /* the loader's pages */
    char *end = table;
    for (enum form form = 0; form < FORMS; form++) {
        char *symbol_end = (char *)(sl_loaded_symbol(self, form_names[form]) + 1);
        end = symbol_end > end ? symbol_end : end;
    }
    if (mprotect(start, (size_t)(end - start), PROT_READ | PROT_WRITE) != 0)
        return;
    for (enum form form = 0; form < FORMS; form++)
        sl_loaded_symbol(self, form_names[form])->st_value = 0;
    mprotect(start, (size_t)(end - start), PROT_READ);
}

__attribute__((constructor)) static void survey(void)
{
    const struct link_map *self = sl_loaded_self();
    bool is_replaced = false;
    bool has_callers = false;
    if (role != UNSURVEYED)
        return;
    for (const struct link_map *object = _r_debug.r_map; object; object = object->l_next) {
        if (object == self || (*object->l_name && sl_loaded_symbol(object, "malloc")))
            continue;
        has_callers = has_callers || imports_a_form(object);
        for (enum form form = 0; form < FORMS; form++) {
            if (successors[form])
                continue;
            successors[form] = sl_loaded_address(object, form_names[form]);
            is_replaced |= successors[form] && !is_runtime(object);
        }
    }
    role = is_replaced ? GIVING_WAY : SERVING;
    if (self && !has_callers && !successors[FORM_nwm])
        withdraw(self);
}

static bool gives_way(enum form form)
{
    if (role == UNSURVEYED)
        survey();
    return role == GIVING_WAY && successors[form];
}

static SL_NOINLINE void *new_slowly(size_t bytes, size_t second, size_t third, enum form form,
                                    bool is_aligned)
{
    static const char complaint[] =
        "spanlab: operator new failed, with no C++ runtime to throw bad_alloc\n";
    void *block = gives_way(form) ? NULL
                  : is_aligned    ? aligned_alloc(second, bytes)
                                  : malloc(bytes);
    if (block)
        return block;
    if (successors[form])
        return (*(void *(**)(size_t, size_t, size_t)) & successors[form])(bytes, second, third);
    if (strstr(form_names[form], "nothrow"))
        return NULL;
    (void)!write(STDERR_FILENO, complaint, sizeof complaint - 1);
    abort();
}

static SL_NOINLINE void delete_slowly(void *block, size_t second, size_t third, enum form form)
{
    if (gives_way(form))
        (*(void (**)(void *, size_t, size_t)) & successors[form])(block, second, third);
    else
        free(block);
}

#define PARAMETERS_0(first) (first)
#define PARAMETERS_1(first) (first, size_t second)
#define PARAMETERS_2(first) (first, size_t second, size_t third)
#define REST_0 0, 0
#define REST_1 second, 0
#define REST_2 second, third

#define DECLARE(type, form, parameters)                                                            \
    SL_API type operator_##form parameters __asm__("_Z" #form);                                    \
    type operator_##form parameters

#define DEFINE_NEW(form, words)                                                                    \
    DECLARE(void *, form, PARAMETERS_##words(size_t bytes))                                        \
    {                                                                                              \
        void *block = SL_LIKELY(role == SERVING) ? try_new(bytes) : NULL;                          \
        return SL_LIKELY(block) ? block : new_slowly(bytes, REST_##words, FORM_##form, false);     \
    }

#define DEFINE_ALIGNED_NEW(form, words)                                                            \
    DECLARE(void *, form, PARAMETERS_##words(size_t bytes))                                        \
    {                                                                                              \
        return new_slowly(bytes, REST_##words, FORM_##form, true);                                 \
    }

#define DEFINE_DELETE(form, words)                                                                 \
    DECLARE(void, form, PARAMETERS_##words(void *block))                                           \
    {                                                                                              \
        if (SL_LIKELY(role == SERVING))                                                            \
            delete_block(block);                                                                   \
        else                                                                                       \
            delete_slowly(block, REST_##words, FORM_##form);                                       \
    }

EACH_FORM(DEFINE_NEW, DEFINE_ALIGNED_NEW, DEFINE_DELETE)

#endif
