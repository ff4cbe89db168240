#include "harness/measure/names.h"

#include "core/base/words.h"
#include "harness/common/document.h"
#include "harness/common/util.h"
#include "harness/measure/settings.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void add_word(json_t *words, const char *start, const char *end)
{
    char *whole = must(strndup(start, (size_t)(end - start)));
    struct sl_word word = sl_word_of(whole);
    char *text = must(strndup(word.text, word.length));
    if (*text)
        json_array_append_new(words, json_text(text));
    free(text);
    free(whole);
}

json_t *name_words(const char *name)
{
    json_t *words = must(json_array());
    const char *settings = settings_next(name);
    bool is_path = strncasecmp(name, "lib:", 4) == 0;
    for (const char *start = name;;) {
        const char *end =
            start > settings || is_path ? settings_next(start) : strchrnul(start, ',');
        add_word(words, start, end);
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

char *name_value(const char *name, const char *key)
{
    json_t *words = name_words(name);
    const char *value = NULL;
    for (size_t index = json_array_size(words); !value && index-- > 0;)
        value = word_value(json_string_value(json_array_get(words, index)), key);
    char *copy = value ? must(strdup(value)) : NULL;
    json_decref(words);
    return copy;
}

char *name_with(const char *name, const char *key, const char *value)
{
    const char *rest = is_setting(key) ? name + strlen(name) : settings_next(name);
    return format_text("%.*s,%s=%s%s", (int)(rest - name), name, key, value, rest);
}

char *name_without(const char *name, const char *key)
{
    json_t *words = name_words(name);
    char *kept = format_text("%s", "");
    bool found = false;
    for (size_t index = 0; index < json_array_size(words); index++) {
        const char *word = json_string_value(json_array_get(words, index));
        if (word_value(word, key)) {
            found = true;
            continue;
        }
        char *longer = format_text("%s%s%s", kept, *kept ? "," : "", word);
        free(kept);
        kept = longer;
    }
    char *result = must(strdup(!found ? name : *kept ? kept : "fast"));
    free(kept);
    json_decref(words);
    return result;
}
