/*
 * Names with the same preset, peer or label form a family. A label leaves out the words that all
 * names have, and those that all of a family of two or more have.
 */
#include "harness/report/labels.h"

#include "core/base/text.h"
#include "harness/common/document.h"
#include "harness/common/util.h"
#include "harness/measure/names.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LABEL_BYTES = 8192 };

static bool is_library(const char *word)
{
    return strncasecmp(word, "lib:", 4) == 0;
}

/* {"family": its first word or its label, "words": {the others}}. */
static json_t *take_apart(const char *name)
{
    json_t *parts = must(json_pack("{ss s{}}", "family", "", "words"));
    json_t *words = name_words(name);
    size_t index = 0;
    json_t *element = NULL;
    json_array_foreach (words, index, element) {
        const char *word = json_string_value(element);
        if (word_value(word, "label") || (index == 0 && (is_library(word) || !strchr(word, '='))))
            json_object_set(parts, "family", element);
        else
            json_object_set(object_at(parts, "words"), word, json_true());
    }
    json_decref(words);
    return parts;
}

static void count(json_t *counts, const char *key)
{
    json_object_set_new(counts, key, json_real(number_at(counts, key) + 1));
}

/* A variant's name speaks for itself, and so does a library's file. */
static void append_word(char *label, const char *word)
{
    static const char *const keys[] = {"label", "central", "page-heap", "lock", "barrier"};
    size_t length = strlen(word);
    if (is_library(word)) {
        word = strrchr(word, '/') ? strrchr(word, '/') + 1 : word + 4;
        word += strncmp(word, "lib", 3) == 0 && word[3] != '.' ? 3 : 0;
        length = strstr(word, ".so") ? (size_t)(strstr(word, ".so") - word) : strlen(word);
    }
    for (size_t index = 0; index < SL_COUNT_OF(keys); index++) {
        const char *value = word_value(word, keys[index]);
        if (value)
            length = strlen(word = value);
    }
    if (strcasecmp(word, "tuned=on") == 0)
        length = strlen("tuned");
    if (length > 0)
        sl_text_append(label, LABEL_BYTES, "%s%.*s", *label ? " " : "", (int)length, word);
}

/* `families` has for each the count of every word, and under "" that of its names. */
static json_t *label_of(json_t *parts, const json_t *families, const json_t *everywhere)
{
    const char *family = text_at(parts, "family");
    const json_t *counts = json_object_get(families, family);
    bool is_given = word_value(family, "label") != NULL;
    bool is_alone = number_at(everywhere, "") == 1;
    char *label = new_array(LABEL_BYTES, 1);
    if (is_given || is_alone || json_object_size(families) > 1)
        append_word(label, family);
    const char *word = NULL;
    json_t *unused = NULL;
    json_object_foreach (object_at(parts, "words"), word, unused) {
        bool in_family = number_at(counts, word) == number_at(counts, "");
        bool in_all = number_at(everywhere, word) == number_at(everywhere, "") && !is_alone;
        if (!in_all && !(in_family && (is_given || number_at(counts, "") > 1)))
            append_word(label, word);
    }
    if (!*label)
        append_word(label, family);
    json_t *text = json_text(label);
    free(label);
    return text;
}

json_t *short_labels(const json_t *names)
{
    json_t *all = must(json_array());
    json_t *families = must(json_object());
    json_t *everywhere = must(json_object());
    size_t index = 0;
    json_t *element = NULL;
    json_array_foreach (names, index, element) {
        json_t *parts = take_apart(json_string_value(element));
        json_t *counts = object_at(families, text_at(parts, "family"));
        count(counts, "");
        count(everywhere, "");
        const char *word = NULL;
        json_t *unused = NULL;
        json_object_foreach (object_at(parts, "words"), word, unused) {
            count(counts, word);
            count(everywhere, word);
        }
        json_array_append_new(all, parts);
    }
    json_t *labels = must(json_object());
    json_t *uses = must(json_object());
    json_array_foreach (names, index, element) {
        json_t *label = label_of(json_array_get(all, index), families, everywhere);
        count(uses, json_string_value(label));
        json_object_set_new(labels, json_string_value(element), label);
    }
    json_array_foreach (names, index, element) {
        const char *label = text_at(labels, json_string_value(element));
        if (!*label || number_at(uses, label) > 1)
            json_object_set(labels, json_string_value(element), element);
    }
    json_decref(uses);
    json_decref(everywhere);
    json_decref(families);
    json_decref(all);
    return labels;
}
