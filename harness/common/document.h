/* JSON files that carry a format and a version, and access to their members. */
#ifndef HARNESS_COMMON_DOCUMENT_H
#define HARNESS_COMMON_DOCUMENT_H

#include <jansson.h>

#include <stdbool.h>

/* A JSON string of any bytes: what is not UTF-8 becomes '?'. */
json_t *json_text(const char *text);
/* These give "", 0 and false for what is missing. */
const char *text_at(const json_t *object, const char *key);
double number_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);
/* The member, which is made an empty array or object if it is missing. */
json_t *array_at(json_t *object, const char *key);
json_t *object_at(json_t *object, const char *key);
/* Appends, unless the array has an equal element. */
void add_once(json_t *array, json_t *element);

/* A JSON file of this format, up to this version, or an exit that says it is not `description`. */
json_t *document_load(const char *path, const char *format, int version, const char *description,
                      size_t most_mib);

#endif
