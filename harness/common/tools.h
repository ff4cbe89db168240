/* Running another program for its output. */
#ifndef HARNESS_COMMON_TOOLS_H
#define HARNESS_COMMON_TOOLS_H

#include <stdio.h>

/*
 * Runs it from the PATH, with no shell. `input` is a scratch file or NULL. Returns its stdout as a
 * scratch file to read. On a failure that is NULL, and *complaint, unless it is NULL, gets the
 * cause for the caller to free.
 */
FILE *run_tool(const char *const *arguments, FILE *input, char **complaint);

#endif
