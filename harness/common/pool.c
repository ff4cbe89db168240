#include "harness/common/pool.h"

#include <string.h>

struct adopted {
    void *object;
    GDestroyNotify destroy;
};

static GArray *adopted;
static GStringChunk *texts;

void *pool_adopt(void *object, GDestroyNotify destroy)
{
    adopted = adopted ? adopted : g_array_new(false, false, sizeof(struct adopted));
    g_array_append_vals(adopted, &(struct adopted){object, destroy}, 1);
    return object;
}

size_t pool_mark(void)
{
    return adopted ? adopted->len : 0;
}

void pool_release(size_t mark)
{
    while (pool_mark() > mark) {
        struct adopted item = g_array_index(adopted, struct adopted, adopted->len - 1);
        g_array_set_size(adopted, adopted->len - 1);
        item.destroy(item.object);
    }
}

void pool_clear(void)
{
    pool_release(0);
    g_clear_pointer(&adopted, g_array_unref);
    g_clear_pointer(&texts, g_string_chunk_free);
}

void *pool_alloc(size_t count, size_t bytes)
{
    return pool_adopt(new_array(count, bytes), free);
}

void *pool_copy(const void *object, size_t bytes)
{
    return memcpy(pool_alloc(1, bytes), object, bytes);
}

const char *pool_text(const char *text)
{
    texts = texts ? texts : g_string_chunk_new(1 << 16);
    return text ? g_string_chunk_insert_const(texts, text) : NULL;
}

const char *pool_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    return must((char *)pool_text(text));
}

const char *pool_utf8(const char *text)
{
    g_autofree char *valid = text ? g_utf8_make_valid(text, -1) : NULL;
    return pool_text(valid);
}

GPtrArray *pool_split(const char *text, const char *separator)
{
    GPtrArray *list = pool_list();
    g_auto(GStrv) pieces = g_strsplit(text, separator, 0);
    for (char **piece = pieces; *piece; piece++)
        list_add(list, pool_text(g_strstrip(*piece)));
    return list;
}

static void free_string(void *string)
{
    g_string_free(string, true);
}

GString *pool_string(void)
{
    return pool_adopt(g_string_new(""), free_string);
}

void string_join(GString *string, const char *separator, const char *text)
{
    g_string_append_printf(string, "%s%s", string->len ? separator : "", text);
}

GPtrArray *pool_list(void)
{
    return pool_adopt(g_ptr_array_sized_new(1), (GDestroyNotify)g_ptr_array_unref);
}

GArray *pool_array(size_t element_bytes)
{
    return pool_adopt(g_array_sized_new(false, false, (guint)element_bytes, 1),
                      (GDestroyNotify)g_array_unref);
}

void list_add(GPtrArray *list, const void *item)
{
    g_ptr_array_add(list, (void *)item);
}

GPtrArray *list_of(const void *const *items)
{
    GPtrArray *list = pool_list();
    for (; *items; items++)
        list_add(list, *items);
    return list;
}

void list_extend(GPtrArray *list, const GPtrArray *more)
{
    EACH (const void, item, more)
        list_add(list, item);
}

char **as_arguments(const GPtrArray *words)
{
    return memcpy(pool_alloc(words->len + 1, sizeof(char *)), words->pdata,
                  words->len * sizeof(char *));
}
