#include "harness/common/document.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

double number_at(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

json_t *object_at(json_t *object, const char *key)
{
    if (!json_is_object(json_object_get(object, key)))
        json_object_set_new(object, key, json_object());
    return json_object_get(object, key);
}

static const char *loading; /* the path, during a load */

/* Jansson would report a failed allocation as bad syntax, or not at all. */
static void *allocate(size_t bytes)
{
    void *block = malloc(bytes);
    if (!block && loading)
        die_of_memory(loading);
    return must(block);
}

json_t *document_load(const char *path, const char *format, int version, const char *description,
                      size_t most_mib)
{
    char *text = read_text(path, most_mib);
    json_error_t error;
    json_set_alloc_funcs(allocate, free);
    loading = path;
    json_t *document = json_loads(text, JSON_REJECT_DUPLICATES, &error);
    loading = NULL;
    if (!document)
        die(EXIT_USAGE, "%s: line %d: not valid JSON: %s", path, error.line, error.text);
    if (strcmp(text_at(document, "format"), format) != 0)
        die(EXIT_USAGE, "%s is not %s", path, description);
    if (!json_is_number(json_object_get(document, "version")))
        die(EXIT_USAGE, "%s: version must be a number", path);
    double found = number_at(document, "version");
    if (found < 1 || found > version || found != floor(found))
        die(EXIT_USAGE, "%s has format version %g, and this spanlab reads version%s %d", path,
            found, version > 1 ? "s 1 to" : "", version);
    free(text);
    return document;
}
