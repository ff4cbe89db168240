/* Recordings: the file format, and what is made of it. docs/recordings.md describes the format. */
#ifndef HARNESS_RECORDINGS_RECORDING_H
#define HARNESS_RECORDINGS_RECORDING_H

#include "harness/common/pool.h"
#include "harness/recordings/lanes.h"
#include "harness/results/recording_summary.h"

#include <stdio.h>

struct event {
    enum step_kind kind;
    uint32_t thread; /* numbered from 0 as they first appear */
    uint32_t slot;   /* stands for an object; used again after its free */
    uint8_t alignment_shift;
    uint64_t bytes;
};

struct recording_writer;
struct recording_reader;

struct recording_writer *recording_create(const char *path, const char *program);
void recording_write(struct recording_writer *writer, const struct event *event);
void recording_finish(struct recording_writer *writer);

/* The reader exits with the cause on a file that is foreign, truncated or damaged. */
struct recording_reader *recording_open(const char *path);
const char *recording_program(const struct recording_reader *reader);
/* False after the last event, when it has verified the checksum and freed the reader. */
bool recording_read(struct recording_reader *reader, struct event *event);
_Noreturn void recording_refuse(const struct recording_reader *reader, const char *problem);

/* False if the journal is incomplete, because its process found no room for it. */
bool recording_from_journal(const char *journal_path, const char *path);

/* Checks a recording, and sums it up. */
struct recording_summary recording_summarise(const char *path, uint32_t most_lanes);
/* Lays a checked recording out in `lanes` lanes, in a scratch file. */
FILE *recording_unpack(const char *path, uint32_t lanes);

#endif
