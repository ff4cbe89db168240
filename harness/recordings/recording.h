/* Recordings: the file format, and what is made of it. docs/recordings.md describes the format. */
#ifndef HARNESS_RECORDINGS_RECORDING_H
#define HARNESS_RECORDINGS_RECORDING_H

#include "harness/common/pool.h"
#include "harness/recordings/lanes.h"
#include "harness/results/recording_summary.h"

#include <spanlab/classes.h>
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

/* Whether the journal lacks calls, because its process found no room for them. */
bool journal_is_incomplete(const char *journal_path);
void recording_from_journal(const char *journal_path, const char *path, bool is_cut_short);

/* Checks a recording, and sums it up. */
struct recording_summary recording_summarise(const char *path, uint32_t most_lanes);
/* Lays a checked recording out in `lanes` lanes, in a scratch file. */
FILE *recording_unpack(const char *path, uint32_t lanes);

/* A table of size classes that suits the sizes of recorded programs. */
/* Live objects by size in words of 8 bytes: halfway between their mean and their count at the peak.
 */
struct size_census {
    double objects[SL_MOST_CLASS_BYTES / 8 + 1];
    double asked_bytes;
};

/* Exits if the recording is bad. */
void census_add(struct size_census *census, const char *path);

/* Each doubling of the size gets a class, so that the table also serves other programs. */
enum { FEWEST_CLASSES = 12 };

/* The table of at most so many classes that loses least. Only its object sizes are filled in. */
struct sl_class_table propose_classes(const struct size_census *census, uint32_t most_classes);
/* The bytes by which the table rounds the census's objects up. */
double rounding_of(const struct size_census *census, const struct sl_class_table *table);

#endif
