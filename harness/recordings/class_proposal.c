
#include "harness/recordings/recording.h"

#include <spanlab/bits.h>

#include <math.h>

/* Candidate 0 is 8 bytes, and candidate n is 16n. */
enum { CANDIDATES = SL_MOST_CLASS_BYTES / 16 + 1 };
/* A class in use leaves about half of a span empty. An unused one costs only a row. */
#define USED_CLASS_BYTES 32768.0
#define UNUSED_CLASS_BYTES 1e-3

/* Each change counts for the calls that follow it. Returns the call at which most bytes are live.
 */
static double walk(const char *path, double calls, double peak_call, struct size_census *census)
{
    struct recording_reader *reader = recording_open(path);
    double live_bytes = 0;
    g_autofree uint64_t *sizes = NULL;
    size_t capacity = 0;
    double call = 0;
    double peak = 0;
    double peak_at = 0;
    for (struct event event; recording_read(reader, &event);) {
        if (event.kind == STEP_THREAD_END)
            continue;
        sizes = reserve(sizes, &capacity, event.slot, sizeof *sizes);
        /* An aligned object needs a class that is a multiple of its alignment. */
        uint64_t unit = (uint64_t)1 << (event.kind == STEP_ALIGNED ? event.alignment_shift : 0);
        uint64_t bytes = sl_round_up(event.bytes + !event.bytes, unit);
        /* The object's old size goes, and its new one comes. 0 is a free slot. */
        const uint64_t changed[2] = {sizes[event.slot], event.kind == STEP_FREE ? 0 : bytes};
        double weight = (calls - call) / calls / 2 + (call <= peak_call ? 0.5 : 0);
        for (int comes = 0; comes < 2; comes++) {
            double sign = comes ? 1 : -1;
            if (changed[comes] == 0 || changed[comes] > SL_MOST_CLASS_BYTES)
                continue;
            live_bytes += sign * (double)changed[comes];
            if (census) {
                census->objects[(changed[comes] + 7) / 8] += sign * weight;
                census->asked_bytes += sign * weight * (double)changed[comes];
            }
        }
        sizes[event.slot] = changed[1];
        peak_at = live_bytes > peak ? call : peak_at;
        peak = fmax(peak, live_bytes);
        call++;
    }
    return peak_at;
}

void census_add(struct size_census *census, const char *path)
{
    double calls = (double)recording_summarise(path, UINT32_MAX).calls;
    if (calls > 0)
        walk(path, calls, walk(path, calls, 0, NULL), census);
}

static double bytes_of(size_t candidate)
{
    return candidate ? 16.0 * (double)candidate : 8;
}

/* Dynamic programming over the count of classes and the largest one. */
struct sl_class_table propose_classes(const struct size_census *census, uint32_t most_classes)
{
    double below[CANDIDATES]; /* the objects that fit each candidate */
    below[0] = census->objects[1];
    for (size_t top = 1; top < CANDIDATES; top++)
        below[top] = below[top - 1] + census->objects[2 * top] +
                     (top > 1 ? census->objects[2 * top - 1] : 0);
    double(*least)[CANDIDATES] = pool_alloc(most_classes, sizeof *least);
    uint16_t(*before)[CANDIDATES] = pool_alloc(most_classes, sizeof *before);
    uint32_t best = 0;
    for (uint32_t row = 0; row < most_classes; row++) {
        for (size_t top = 0; top < CANDIDATES; top++) {
            least[row][top] = row == 0 && top < 2 ? below[top] * bytes_of(top) +
                                                        (below[top] > 0.5 ? USED_CLASS_BYTES : 0)
                                                  : INFINITY;
            for (size_t under = top == 1 ? 0 : (top + 1) / 2; row > 0 && under < top; under++) {
                double objects = below[top] - below[under];
                double bytes = least[row - 1][under] + objects * bytes_of(top) +
                               USED_CLASS_BYTES * fmin(objects, 1) + UNUSED_CLASS_BYTES;
                before[row][top] = bytes < least[row][top] ? (uint16_t)under : before[row][top];
                least[row][top] = fmin(least[row][top], bytes);
            }
        }
        best = least[row][CANDIDATES - 1] < least[best][CANDIDATES - 1] ? row : best;
    }
    struct sl_class_table table = {.count = best + 1};
    for (size_t row = table.count, top = CANDIDATES - 1; row-- > 0; top = before[row][top])
        table.rows[row].object_bytes = (uint32_t)bytes_of(top);
    return table;
}

double rounding_of(const struct size_census *census, const struct sl_class_table *table)
{
    double bytes = 0;
    uint32_t row = 0;
    for (uint32_t words = 1; words < SL_COUNT_OF(census->objects); words++) {
        /* malloc skips a class of 24 bytes. */
        while (row < table->count &&
               (table->rows[row].object_bytes < 8 * words || table->rows[row].object_bytes == 24))
            row++;
        bytes += census->objects[words] * (row < table->count
                                               ? table->rows[row].object_bytes
                                               : ceil(8.0 * words / SL_PAGE_BYTES) * SL_PAGE_BYTES);
    }
    return fmax(bytes - census->asked_bytes, 0);
}
