#include "harness/measure/names.h"

#include "core/base/words.h"
#include "harness/measure/settings.h"

#include <string.h>
#include <strings.h>

const char *malloc_path(const char *name)
{
    return strncasecmp(name, "lib:", 4) == 0      ? name + 4
           : strncasecmp(name, "source:", 7) == 0 ? name + 7
                                                  : NULL;
}

GPtrArray *name_words(const char *name)
{
    GPtrArray *words = pool_list();
    const char *settings = settings_next(name);
    bool is_path = malloc_path(name);
    for (const char *start = name;;) {
        const char *end =
            start > settings || is_path ? settings_next(start) : strchrnul(start, ',');
        g_autofree char *word = g_strndup(start, (size_t)(end - start));
        if (*g_strstrip(word))
            list_add(words, pool_text(word));
        if (!*end)
            return words;
        start = end + 1;
    }
}

const char *word_value(const char *word, const char *key)
{
    struct sl_word rest = sl_word_of(word);
    /* The names of variables are the only keys in which letter case matters. */
    if (strncasecmp(key, "env:", 4) == 0 && !strstr(word, key + 4))
        return NULL;
    if (!sl_word_has(rest, '=') || !sl_word_is(sl_word_split(&rest, '='), key))
        return NULL;
    const char *value = strchr(word, '=') + 1;
    return value + strspn(value, " \t");
}

const char *word_path(const char *word)
{
    const char *table = word_value(word, "classes");
    return malloc_path(word)                              ? malloc_path(word)
           : table && strncasecmp(table, "file:", 5) == 0 ? table + 5
                                                          : word_value(word, "plugin");
}

const char *name_value(const char *name, const char *key)
{
    const GPtrArray *words = name_words(name);
    const char *value = NULL;
    for (guint index = words->len; !value && index-- > 0;)
        value = word_value(words->pdata[index], key);
    return value;
}

const char *name_with(const char *name, const char *key, const char *value)
{
    const char *rest = is_setting(key) ? name + strlen(name) : settings_next(name);
    return pool_format("%.*s,%s=%s%s", (int)(rest - name), name, key, value, rest);
}

const char *name_without(const char *name, const char *key)
{
    if (!name_value(name, key))
        return name;
    const GPtrArray *words = name_words(name);
    GString *kept = pool_string();
    EACH (const char, word, words) {
        if (!word_value(word, key))
            string_join(kept, ",", word);
    }
    return kept->len ? kept->str : "fast";
}

struct map *name_keys(const char *name)
{
    const GPtrArray *words = name_words(name);
    struct map *keys = map_new();
    EACH (const char, word, words) {
        const char *sign = strchr(word, '=');
        if (sign && !g_str_has_prefix(word, "label=") && !malloc_path(word))
            map_add(keys, pool_format("%.*s", (int)(sign - word), word))->text = sign + 1;
    }
    return keys;
}
