/* An allocator's name as a list of words: a preset, peer or library, then keys and settings. */
#ifndef HARNESS_MEASURE_NAMES_H
#define HARNESS_MEASURE_NAMES_H

#include <jansson.h>

#include <stdbool.h>

json_t *name_words(const char *name);
/* What follows KEY= in the word, or NULL if it has another key. */
const char *word_value(const char *word, const char *key);

/* The caller frees each of these. The first gives the last value of the key, or NULL. */
char *name_value(const char *name, const char *key);
char *name_with(const char *name, const char *key, const char *value);
char *name_without(const char *name, const char *key);

#endif
