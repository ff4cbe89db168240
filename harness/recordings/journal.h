/*
 * The raw journal that spanlab-record.so keeps of one process. `record` turns it into a recording
 * when the program has ended. It is a shared mapping of a file, so a crash or an exec loses
 * nothing.
 */
#ifndef HARNESS_RECORDINGS_JOURNAL_H
#define HARNESS_RECORDINGS_JOURNAL_H

#include <stdint.h>

#define JOURNAL_DIRECTORY_VARIABLE "SPANLAB_JOURNAL_DIRECTORY"

enum journal_kind {
    JOURNAL_END,
    JOURNAL_MALLOC,
    JOURNAL_CALLOC,
    JOURNAL_ALIGNED,
    JOURNAL_REALLOC,
    JOURNAL_FREE,
    JOURNAL_NO_ROOM
};

struct journal_entry {
    uint64_t address;
    uint64_t bytes;
    uint64_t detail; /* the alignment, or the address before a realloc */
    uint32_t thread; /* from 1 up */
    uint32_t kind;
};

/* It takes the place of the first entry. */
struct journal_header {
    char program[sizeof(struct journal_entry)];
};

#endif
