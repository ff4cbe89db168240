/* One pass over a recording, which checks that it can be replayed and sums it up. */
#include "harness/recordings/recording.h"

#include "harness/common/util.h"

#include <spanlab/bits.h>

#include <stdlib.h>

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
    uint64_t slots, threads, running, most_running;
    uint64_t calls, allocations, reallocations, frees, escapes;
    uint64_t live_bytes, peak_bytes;
    uint64_t sizes[MAGNITUDES], lifetimes[MAGNITUDES];
};

static void count_thread(const struct recording_reader *reader, struct tally *tally,
                         const struct event *event)
{
    if (event->thread > tally->threads)
        recording_refuse(reader, "a thread is out of order");
    tally->ended =
        reserve(tally->ended, &tally->thread_capacity, event->thread, sizeof *tally->ended);
    if (event->thread == tally->threads) {
        tally->threads++;
        tally->most_running = sl_max(tally->most_running, ++tally->running);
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

    tally->calls++;
    tally->live_bytes += event->bytes - object->bytes;
    tally->peak_bytes = sl_max(tally->peak_bytes, tally->live_bytes);
    object->bytes = event->bytes;
    if (event->kind == STEP_FREE) {
        tally->frees++;
        tally->escapes += event->thread != object->thread;
        tally->lifetimes[sl_log2_up(tally->allocations - object->born + 1)]++;
        object->born = 0;
    } else if (event->kind == STEP_REALLOC) {
        tally->reallocations++;
    } else {
        tally->sizes[sl_log2_up(event->bytes)]++;
        object->born = ++tally->allocations;
        object->thread = event->thread;
    }
}

/* The bounds under which 50%, 90%, 99% and all of the values lie. */
static json_t *bounds_of(const uint64_t *counts, uint64_t total)
{
    static const uint64_t percents[] = {50, 90, 99, 100};
    json_t *bounds = must(json_array());
    uint64_t below = counts[0];
    uint32_t magnitude = 0;
    for (size_t index = 0; index < SL_COUNT_OF(percents); index++) {
        while (100 * below < percents[index] * total)
            below += counts[++magnitude];
        json_array_append_new(bounds, json_integer((json_int_t)1 << magnitude));
    }
    return bounds;
}

json_t *recording_summarise(const char *path, uint32_t most_lanes)
{
    struct recording_reader *reader = recording_open(path);
    struct tally tally = {0};
    for (struct event event; recording_read(reader, &event);) {
        count_thread(reader, &tally, &event);
        if (tally.most_running > most_lanes)
            die(EXIT_USAGE, "the recording %s has more threads at a time than the limit of %u",
                path, most_lanes);
        if (event.kind != STEP_THREAD_END)
            count_call(reader, &tally, &event);
    }
    json_t *summary = must(json_pack(
        "{ss sI sI sI sI sI sI sI sI so so}", "program", recording_program(reader), "calls",
        (json_int_t)tally.calls, "allocations", (json_int_t)tally.allocations, "reallocations",
        (json_int_t)tally.reallocations, "frees", (json_int_t)tally.frees,
        "frees_by_another_thread", (json_int_t)tally.escapes, "threads", (json_int_t)tally.threads,
        "concurrent_threads", (json_int_t)tally.most_running, "peak_live_bytes",
        (json_int_t)tally.peak_bytes, "size_bounds", bounds_of(tally.sizes, tally.allocations),
        "lifetime_bounds", bounds_of(tally.lifetimes, tally.frees)));
    recording_close(reader);
    free(tally.objects);
    free(tally.ended);
    return summary;
}

static double field(const json_t *summary, const char *name)
{
    return json_number_value(json_object_get(summary, name));
}

static void print_bounds(const json_t *bounds, const char *what, const char *unit, FILE *stream)
{
    fprintf(stream, "%s: 50%% up to %.0f %s, 90%% up to %.0f, 99%% up to %.0f, all up to %.0f\n",
            what, json_number_value(json_array_get(bounds, 0)), unit,
            json_number_value(json_array_get(bounds, 1)),
            json_number_value(json_array_get(bounds, 2)),
            json_number_value(json_array_get(bounds, 3)));
}

void recording_print_summary(const json_t *summary, FILE *stream)
{
    const char *program = json_string_value(json_object_get(summary, "program"));
    double allocations = field(summary, "allocations");
    fprintf(stream, "%s: %.0f calls in %.0f thread(s), %.0f at a time; at most %.0f bytes live\n",
            program ? program : "?", field(summary, "calls"), field(summary, "threads"),
            field(summary, "concurrent_threads"), field(summary, "peak_live_bytes"));
    fprintf(stream, "objects: %.0f, of which %.1f%% escape their thread and %.0f are never freed\n",
            allocations,
            allocations > 0 ? 100 * field(summary, "frees_by_another_thread") / allocations : 0,
            allocations - field(summary, "frees"));
    print_bounds(json_object_get(summary, "size_bounds"), "sizes", "bytes", stream);
    print_bounds(json_object_get(summary, "lifetime_bounds"), "lifetimes", "allocations", stream);
}
