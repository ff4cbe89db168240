/*
 * The user's files behind a measurement. The results list each by its path and checksum, and the
 * folder keeps a copy of each small one, so that `reproduce` can do without the originals.
 */
#ifndef HARNESS_MEASURE_COPIES_H
#define HARNESS_MEASURE_COPIES_H

#include "harness/measure/program_notes.h"

/* A file that was given to spanlab itself, with its source and the headers that that includes. */
void copies_add(struct plan *plan, const char *path);
/*
 * Of the files that a program has used, those that its `words` name and those below the working
 * directory, and the folders there that it needs. Results are handed on, so a file that looks
 * private gets no copy.
 */
void copies_add_program_files(struct plan *plan, const struct program_notes *notes,
                              const GPtrArray *words);

/* In place of a checksum: a file that the program changes, a folder, and the working directory. */
#define FILE_CHANGES "changes"
#define FILE_IS_FOLDER "folder"
#define FILE_IS_HERE "here"

/* Writes those that are not in the plan's directory yet. */
void copies_save(const struct plan *plan);
void copies_remove_unused(const struct plan *plan);

/* Where a results folder would have the copy of one of its files. */
const char *copy_path(const char *directory, const struct entry *file);
/* The words of CFLAGS that shape the code, and name no file. */
const char *pathless_flags(const char *flags);

#endif
