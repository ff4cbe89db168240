/* Input that only a program's first run would get. */
#ifndef HARNESS_MEASURE_PROGRAM_INPUT_H
#define HARNESS_MEASURE_PROGRAM_INPUT_H

#include "harness/common/map.h"

/* Exits if the command reads a pipe that it does not fill itself. */
void refuse_pipes(char *const *program);
/* Exits unless each run can read this file from its start. */
void require_input_file(const char *path);
/* Whether this process's stdin is a file with contents, or a pipe that has or may get some. */
bool stdin_may_have_data(void);
/* It waits a moment for a slow writer. */
bool stdin_has_data(void);

/* The set of the pieces of a command that name files or folders, as they are spelt there. */
struct map *paths_in_words(const GPtrArray *words);
/* Nothing is preloaded into a client to watch it, so its command and its scripts must tell. */
void add_client_files(struct map *files, const GPtrArray *words);

#endif
