/* Reading text as people save it, and writing files that are never seen half done. */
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

struct output {
    FILE *stream;
    const char *path;
    char *temporary; /* NULL for stdout or a device */
    char *target;    /* the file that it replaces, behind any link */
};

/* A NULL path or "-" is stdout. A file gets its name only when it is closed. */
struct output output_open(const char *path);
void output_close(struct output *output);
/* Exits now if output_open() would later. */
void output_check(const char *path);
/* Exits if the output is that input, under any name. */
void output_spare(const char *path, const char *input);

void make_directories(const char *path);
/* An open file with no name, under TMPDIR. */
FILE *scratch_file(void);
/* Before it is read. Exits if any write to it has failed. */
void scratch_rewind(FILE *file);
const char *scratch_directory(void);

#endif
