/* JSON files that carry a format and a version, and access to their members. */
#ifndef HARNESS_COMMON_DOCUMENT_H
#define HARNESS_COMMON_DOCUMENT_H

#include <jansson.h>

/* These give "" and 0 for what is missing. */
const char *text_at(const json_t *object, const char *key);
double number_at(const json_t *object, const char *key);
/* The member, which is made an empty object if it is missing. */
json_t *object_at(json_t *object, const char *key);

/* A JSON file of this format, up to this version, or an exit that says it is not `description`. */
json_t *document_load(const char *path, const char *format, int version, const char *description,
                      size_t most_mib);

#endif
