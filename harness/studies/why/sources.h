/* What binutils can tell of places in a program or a library. */
#ifndef HARNESS_STUDIES_WHY_SOURCES_H
#define HARNESS_STUDIES_WHY_SOURCES_H

#include <jansson.h>

/*
 * `places` has a member for each offset in the file, in hexadecimal. Each becomes an object:
 *
 *   calls    {"function", "file", "line"} for each inlined call, from the innermost outwards
 *   atomic   if the instruction there or the one before is an atomic read-modify-write, its `calls`
 *
 * Exits if binutils cannot be run.
 */
void look_up_sources(const char *path, json_t *places);
/* The function that a caller's frame called by name, or NULL. The caller frees it. */
char *look_up_callee(const char *path, const char *offset);

#endif
