/* An allocator's name as a list of words: a preset, peer or library, then keys and settings. */
#ifndef HARNESS_MEASURE_NAMES_H
#define HARNESS_MEASURE_NAMES_H

#include "harness/common/map.h"

/* What follows lib: or source:, or NULL. */
const char *malloc_path(const char *name);
GPtrArray *name_words(const char *name);
/* What follows KEY= in the word, or NULL if it has another key. */
const char *word_value(const char *word, const char *key);
/* The path of a library, a source, a plug-in or a class table in the word, or NULL. */
const char *word_path(const char *word);
/* The last value of the key, or NULL. */
const char *name_value(const char *name, const char *key);
const char *name_with(const char *name, const char *key, const char *value);
const char *name_without(const char *name, const char *key);
/* By key, the text of each KEY=VALUE but the label. */
struct map *name_keys(const char *name);

#endif
