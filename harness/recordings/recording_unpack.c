/* From a recording to lanes. */
#include "harness/recordings/recording.h"

#include "harness/common/files.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

struct lane {
    bool taken;
    uint64_t place; /* of the chunk that is filling */
    struct lane_chunk chunk;
};

static void write_at(FILE *file, uint64_t place, const void *data, size_t bytes)
{
    errno = ENOSPC; /* the cause of a short write */
    if (pwrite(fileno(file), data, bytes, (off_t)(place * sizeof(struct lane_chunk))) !=
        (ssize_t)bytes)
        die(EXIT_FAILED, "cannot unpack the recording in %s: %s", scratch_directory(),
            strerror(errno));
}

static uint32_t take_lane(const struct recording_reader *reader, struct lane *lanes, uint32_t count)
{
    for (uint32_t index = 0; index < count; index++) {
        if (!lanes[index].taken)
            return index;
    }
    recording_refuse(reader, "it changed while it was read");
}

FILE *recording_unpack(const char *path, uint32_t lane_count)
{
    struct recording_reader *reader = recording_open(path);
    FILE *file = scratch_file();
    g_autofree struct lane *lanes = new_array(lane_count, sizeof *lanes);
    uint64_t chunks = 1;
    for (uint32_t index = 0; index < lane_count; index++)
        lanes[index].place = chunks++;

    g_autofree uint32_t *turns = NULL;
    g_autofree uint32_t *lane_numbers = NULL; /* of each thread, plus one */
    size_t slot_capacity = 0;
    size_t thread_capacity = 0;
    uint64_t slot_count = 0;
    for (struct event event; recording_read(reader, &event);) {
        turns = reserve(turns, &slot_capacity, event.slot, sizeof *turns);
        slot_count = MAX(slot_count, event.slot + UINT64_C(1));
        lane_numbers = reserve(lane_numbers, &thread_capacity, event.thread, sizeof *lane_numbers);
        if (lane_numbers[event.thread] == 0)
            lane_numbers[event.thread] = take_lane(reader, lanes, lane_count) + 1;
        struct lane *lane = &lanes[lane_numbers[event.thread] - 1];
        lane->taken = event.kind != STEP_THREAD_END;
        lane->chunk.steps[lane->chunk.count++] =
            (struct lane_step){event.bytes, event.slot, lane->taken ? turns[event.slot]++ : 0,
                               (uint8_t)event.kind, event.alignment_shift};
        if (lane->chunk.count == LANE_CHUNK_STEPS) {
            lane->chunk.next = chunks++;
            write_at(file, lane->place, &lane->chunk, sizeof lane->chunk);
            lane->place = lane->chunk.next;
            lane->chunk.next = lane->chunk.count = 0;
        }
    }
    for (uint32_t index = 0; index < lane_count; index++)
        write_at(file, lanes[index].place, &lanes[index].chunk, sizeof lanes[index].chunk);
    write_at(file, 0, &(struct lane_header){slot_count, lane_count}, sizeof(struct lane_header));
    return file;
}
