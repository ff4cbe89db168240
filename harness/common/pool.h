/*
 * Memory that lasts until the command ends, so that plans, results and reports can share texts and
 * lists with no owner to free them. Only the main thread may use it.
 */
#ifndef HARNESS_COMMON_POOL_H
#define HARNESS_COMMON_POOL_H

#include "harness/common/util.h"

#include <glib.h>

/* Zeroed. */
void *pool_alloc(size_t count, size_t bytes) __attribute__((returns_nonnull));
void *pool_copy(const void *object, size_t bytes) __attribute__((returns_nonnull));
#define POOL_NEW(type, ...) ((type *)pool_copy(&(type){__VA_ARGS__}, sizeof(type)))
/* Returns the object, which the pool will destroy. */
void *pool_adopt(void *object, GDestroyNotify destroy) __attribute__((returns_nonnull));
/* Frees everything, for a process that runs one command after another. */
void pool_clear(void);
/* For a calculation that is repeated: the second frees all but the texts that came after the first.
 */
size_t pool_mark(void);
void pool_release(size_t mark);

/* Equal texts share one copy. NULL stays NULL. */
const char *pool_text(const char *text);
const char *pool_format(const char *format, ...) SL_PRINTF(1) __attribute__((returns_nonnull));
/* The same with U+FFFD for each byte that is not UTF-8, as a text in results must be. */
const char *pool_utf8(const char *text);
/* The pieces between the separators, without the space around each. */
GPtrArray *pool_split(const char *text, const char *separator);
GString *pool_string(void);
/* Appends to a string, after the separator unless it is empty. */
void string_join(GString *string, const char *separator, const char *text);

GPtrArray *pool_list(void);
GArray *pool_array(size_t element_bytes);
void list_add(GPtrArray *list, const void *item);
/* A list of the arguments. */
#define LIST(...) list_of((const void *const[]){__VA_ARGS__, NULL})
/* `items` ends in NULL. */
GPtrArray *list_of(const void *const *items);
void list_extend(GPtrArray *list, const GPtrArray *more);
/* A copy of a list of texts that ends in NULL. */
char **as_arguments(const GPtrArray *words);

/* The body must not add to the list. `list` is evaluated twice. */
// NOLINTBEGIN(bugprone-macro-parentheses): a type and a name to declare.
#define EACH(type, name, list)                                                                     \
    for (type *name = NULL, **name##_at = (type **)(list)->pdata,                                  \
              **name##_end = name##_at + (list)->len;                                              \
         name##_at < name##_end && (name = *name##_at); name##_at++)
// NOLINTEND(bugprone-macro-parentheses)

#endif
