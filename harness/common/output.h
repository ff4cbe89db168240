/*
 * The one way to write an output. A command claims each place before its work starts. It then
 * writes a hidden file, which takes the place and the mode of the old one only when it is whole.
 */
#ifndef HARNESS_COMMON_OUTPUT_H
#define HARNESS_COMMON_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

/* What may lie in a place already. Data is results, a recording or costs. An empty file always may.
 */
enum replacing { REPLACE_NOTHING, REPLACE_ALL_BUT_DATA, REPLACE_ANYTHING };

/* For a figure or a table that the user has named. */
static inline enum replacing if_named(bool overwrite)
{
    return overwrite ? REPLACE_ANYTHING : REPLACE_ALL_BUT_DATA;
}

/* For data, and for a file whose name spanlab has chosen. `is_own` says that it wrote the one that
 * is there. */
static inline enum replacing if_unnamed(bool overwrite, bool is_own)
{
    return overwrite || is_own ? REPLACE_ANYTHING : REPLACE_NOTHING;
}

struct output {
    FILE *stream;
    const char *path;
    char *part;   /* the hidden file; NULL for stdout or a device */
    char *target; /* the file that it replaces, behind any link */
};

/* Exits if the place is taken, or cannot be written. A NULL path or "-" is stdout. */
void output_claim(const char *path, enum replacing replacing);
/* The same for a free place, but false if it is taken. */
bool output_try_claim(const char *path);
/* The place is claimed, or lies in a folder that is. */
struct output output_open(const char *path);
/* Makes it as private as another file, if that exists. */
void output_take_mode(const struct output *output, const char *model);
void output_close(struct output *output);
/* All three, for the contents of a scratch file. */
void output_copy(FILE *source, const char *path);
/* Exits if the output is that input, under any name. */
void output_spare(const char *path, const char *input);

/*
 * Makes the folder and locks it until this process ends, when it is removed again if it is new and
 * empty. For NULL it makes a new spanlab-results. Returns its name.
 */
const char *folder_claim(const char *directory);
/* Exits if it has a file that matches the pattern, as for fnmatch(), and may not be replaced. */
void folder_check(const char *directory, const char *pattern, enum replacing replacing);

#endif
