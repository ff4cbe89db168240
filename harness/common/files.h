/* Reading text as people save it, and scratch files. */
#ifndef HARNESS_COMMON_FILES_H
#define HARNESS_COMMON_FILES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* In MiB: for files that grow with a run, and for those that describe a machine. */
enum { LONG_TEXT_MIB = 1024, SHORT_TEXT_MIB = 64 };

/*
 * The file ("-" is stdin) as UTF-8 with \n line ends, from UTF-8, or from UTF-16 with a
 * byte-order mark. It exits with the cause if the file is missing, binary or over the limit.
 */
char *read_text(const char *path, size_t most_mib);
_Noreturn void die_of_memory(const char *path);
/* The first line of a small system file, or `fallback`. */
char *read_first_line(const char *path, const char *fallback);
bool hash_file(const char *path, uint64_t *hash);
bool file_begins(const char *path, const char *text);
void copy_rest(FILE *source, FILE *target);

/* An open file with no name, under TMPDIR. */
FILE *scratch_file(void);
FILE *scratch_file_in(const char *directory);
/* Before it is read. Exits if any write to it has failed. */
void scratch_rewind(FILE *file);
const char *scratch_directory(void);

#endif
