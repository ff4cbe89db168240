/*
 * Names with the same preset, peer or label form a family. A label leaves out the words that all
 * names have, and those that all of a family of two or more have.
 */
#include "harness/report/labels.h"

#include "harness/measure/names.h"

#include <string.h>
#include <strings.h>

/* How many names there are, and how many of them have each word. */
struct census {
    size_t names;
    struct map *words;
};

struct parts {
    const char *family; /* its first word, or its label= */
    struct map *words;  /* the set of the others */
};

static struct parts take_apart(const struct entry *name)
{
    struct parts parts = {"", map_new()};
    const GPtrArray *words = name_words(name->key);
    for (guint index = 0; index < words->len; index++) {
        const char *word = words->pdata[index];
        if (word_value(word, "label") || (index == 0 && (malloc_path(word) || !strchr(word, '='))))
            parts.family = word;
        else
            map_add(parts.words, word);
    }
    if (name->text)
        parts.family = pool_format("label=%s", name->text);
    return parts;
}

static void count_name(struct census *census, const struct parts *parts)
{
    census->names++;
    EACH_ENTRY (word, parts->words)
        map_add(census->words, word->key)->count++;
}

static bool all_have(const struct census *census, const char *word)
{
    return map_find(census->words, word)->count == census->names;
}

/* A variant's name speaks for itself, and so does a library's file. */
static void append_word(GString *label, const char *word)
{
    static const char *const keys[] = {"label", "central", "page-heap", "lock", "barrier"};
    const char *shown = strcasecmp(word, "tuned=on") == 0 ? "tuned" : word;
    if (malloc_path(word)) {
        shown = strrchr(word, '/') ? strrchr(word, '/') + 1 : malloc_path(word);
        shown += g_str_has_prefix(shown, "lib") && shown[3] != '.' ? 3 : 0;
        if (strstr(shown, ".so"))
            shown = pool_format("%.*s", (int)(strstr(shown, ".so") - shown), shown);
    }
    for (size_t index = 0; index < SL_COUNT_OF(keys); index++)
        shown = word_value(word, keys[index]) ? word_value(word, keys[index]) : shown;
    if (*shown)
        string_join(label, " ", shown);
}

static const char *label_of(const struct parts *parts, const struct map *families,
                            const struct census *everyone)
{
    const struct census *family = map_value(families, parts->family);
    bool is_given = word_value(parts->family, "label") != NULL;
    bool is_alone = everyone->names == 1;
    GString *label = pool_string();
    if (is_given || is_alone || families->entries->len > 1)
        append_word(label, parts->family);
    EACH_ENTRY (word, parts->words) {
        if ((is_alone || !all_have(everyone, word->key)) &&
            !(all_have(family, word->key) && (is_given || family->names > 1)))
            append_word(label, word->key);
    }
    if (label->len == 0)
        append_word(label, parts->family);
    return label->str;
}

struct map *short_labels(const struct map *names)
{
    struct parts *all = pool_alloc(names->entries->len, sizeof *all);
    struct map *families = map_new();
    struct census everyone = {0, map_new()};
    EACH_ENTRY (name, names) {
        all[name->place] = take_apart(name);
        struct entry *family = map_add(families, all[name->place].family);
        if (!family->value)
            family->value = POOL_NEW(struct census, 0, map_new());
        count_name(family->value, &all[name->place]);
        count_name(&everyone, &all[name->place]);
    }
    struct map *labels = map_new();
    struct map *uses = map_new();
    EACH_ENTRY (name, names) {
        const char *label = label_of(&all[name->place], families, &everyone);
        map_add(labels, name->key)->text = label;
        map_add(uses, label)->count++;
    }
    EACH_ENTRY (label, labels) {
        const char *given = map_text(names, label->key);
        if (!*label->text || map_find(uses, label->text)->count > 1)
            label->text = given ? pool_format("%s,label=%s", label->key, given) : label->key;
    }
    return labels;
}
