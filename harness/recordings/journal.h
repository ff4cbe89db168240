/*
 * The raw journal that spanlab-record.so keeps of one process. `record` turns it into a recording
 * when the program has ended. It is a shared mapping of a file, so a crash or an exec loses
 * nothing.
 */
#ifndef HARNESS_RECORDINGS_JOURNAL_H
#define HARNESS_RECORDINGS_JOURNAL_H

#include "harness/recordings/lanes.h"

#define JOURNAL_DIRECTORY_VARIABLE "SPANLAB_JOURNAL_DIRECTORY"

/* An empty file there says that a signal has ended the process with this id, or 0 if it is unknown.
 */
#define KILLED_FORMAT "%s/.killed-%ld"

/* These say why a process's calls may be missing. Its name, a dash and its id follow. */
#define OWN_MALLOC_PREFIX ".own-malloc-"
#define NO_PRELOAD_PREFIX ".no-preload-"
#define NEW_USER_PREFIX ".new-user-"

/* The kind of the last entry, if the disk had no room for more. */
enum { JOURNAL_NO_ROOM = STEP_THREAD_END + 1 };

struct journal_entry {
    uint64_t address;
    uint64_t bytes;
    uint64_t detail; /* the alignment, or the address before a realloc */
    uint32_t thread; /* from 1 up; 0 ends the journal */
    uint32_t kind;   /* enum step_kind */
};

/* It takes the place of the first entry. */
struct journal_header {
    char program[sizeof(struct journal_entry)];
};

#endif
