/* One pass over a recording, which checks that it can be replayed and sums it up. */
#include "harness/recordings/recording.h"

#include <spanlab/bits.h>

/* Sizes and lifetimes are counted by the power of two that they do not exceed. */
enum { MAGNITUDES = 65 };

struct object {
    uint64_t bytes;
    uint64_t born; /* allocations so far when it was made, itself included; 0 while it is free */
    uint32_t thread;
};

struct tally {
    struct object *objects;
    bool *ended;
    size_t object_capacity, thread_capacity;
    uint64_t slots, running, live_bytes;
    struct recording_summary sum;
    uint64_t sizes[MAGNITUDES], lifetimes[MAGNITUDES];
};

static void count_thread(const struct recording_reader *reader, struct tally *tally,
                         const struct event *event)
{
    if (event->thread > tally->sum.threads)
        recording_refuse(reader, "a thread is out of order");
    tally->ended =
        reserve(tally->ended, &tally->thread_capacity, event->thread, sizeof *tally->ended);
    if (event->thread == tally->sum.threads) {
        tally->sum.threads++;
        tally->sum.concurrent_threads = sl_max(tally->sum.concurrent_threads, ++tally->running);
    }
    if (tally->ended[event->thread])
        recording_refuse(reader, "a thread goes on after its end");
    tally->ended[event->thread] = event->kind == STEP_THREAD_END;
    tally->running -= event->kind == STEP_THREAD_END;
}

static void count_call(const struct recording_reader *reader, struct tally *tally,
                       const struct event *event)
{
    if (event->slot > tally->slots)
        recording_refuse(reader, "a slot is out of order");
    tally->slots += event->slot == tally->slots;
    tally->objects =
        reserve(tally->objects, &tally->object_capacity, event->slot, sizeof *tally->objects);
    struct object *object = &tally->objects[event->slot];
    if ((object->born != 0) != (event->kind >= STEP_REALLOC))
        recording_refuse(reader, object->born ? "a live object is allocated again"
                                              : "an object is used while it is free");

    tally->sum.calls++;
    tally->live_bytes += event->bytes - object->bytes;
    tally->sum.peak_live_bytes = sl_max(tally->sum.peak_live_bytes, tally->live_bytes);
    object->bytes = event->bytes;
    if (event->kind == STEP_FREE) {
        tally->sum.frees++;
        tally->sum.frees_by_another_thread += event->thread != object->thread;
        tally->lifetimes[sl_log2_up(tally->sum.allocations - object->born + 1)]++;
        object->born = 0;
    } else if (event->kind == STEP_REALLOC) {
        tally->sum.reallocations++;
    } else {
        tally->sizes[sl_log2_up(event->bytes)]++;
        object->born = ++tally->sum.allocations;
        object->thread = event->thread;
    }
}

static void find_bounds(const uint64_t *counts, uint64_t total, uint64_t bounds[SUMMARY_BOUNDS])
{
    static const uint64_t percents[SUMMARY_BOUNDS] = {50, 90, 99, 100};
    uint64_t below = counts[0];
    uint32_t magnitude = 0;
    for (size_t index = 0; index < SL_COUNT_OF(percents); index++) {
        while (100 * below < percents[index] * total)
            below += counts[++magnitude];
        bounds[index] = (uint64_t)1 << magnitude;
    }
}

struct recording_summary recording_summarise(const char *path, uint32_t most_lanes)
{
    struct recording_reader *reader = recording_open(path);
    struct tally tally = {.sum.program = pool_text(recording_program(reader))};
    for (struct event event; recording_read(reader, &event);) {
        count_thread(reader, &tally, &event);
        if (tally.sum.concurrent_threads > most_lanes)
            die(EXIT_USAGE, "the recording %s has more threads at a time than the limit of %u",
                path, most_lanes);
        if (event.kind != STEP_THREAD_END)
            count_call(reader, &tally, &event);
    }
    find_bounds(tally.sizes, tally.sum.allocations, tally.sum.size_bounds);
    find_bounds(tally.lifetimes, tally.sum.frees, tally.sum.lifetime_bounds);
    free(tally.objects);
    free(tally.ended);
    return tally.sum;
}
