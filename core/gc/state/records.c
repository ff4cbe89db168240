#include "core/gc/state/records.h"

#include "core/base/os.h"
#include "core/base/text.h"

#include <spanlab/bits.h>

#include <inttypes.h>

enum { FINE_BITS = 4, FINE = 1 << FINE_BITS, CPU_CLOCK_PERIOD_NS = 100000 };

static uint32_t bucket_of(uint64_t ns)
{
    uint32_t shift = ns < FINE ? 0 : 63 - sl_leading_zeros(ns) - FINE_BITS;
    return (uint32_t)sl_min(shift * FINE + (ns >> shift), SL_GC_PAUSE_BUCKETS - 1);
}

static uint64_t middle_of(uint32_t bucket)
{
    return bucket < FINE ? bucket
                         : (uint64_t)(2 * (bucket % FINE + FINE) + 1) << bucket / FINE >> 2;
}

uint64_t sl_gc_pause_quantile(const struct sl_gc_stats *stats, const struct sl_gc_stats *earlier,
                              double share)
{
    uint64_t total = stats->pauses - (earlier ? earlier->pauses : 0);
    uint64_t below = 0;
    for (uint32_t bucket = 0; bucket < SL_GC_PAUSE_BUCKETS; bucket++) {
        below += stats->pause_counts[bucket] - (earlier ? earlier->pause_counts[bucket] : 0);
        if (below > 0 && ((double)below >= share * (double)total || below == total))
            return middle_of(bucket);
    }
    return 0;
}

void sl_record_pause_length(struct sl_gc_stats *stats, uint64_t ns)
{
    stats->pauses++;
    stats->pause_total_ns += ns;
    stats->longest_pause_ns = sl_max(stats->longest_pause_ns, ns);
    stats->pause_counts[bucket_of(ns)]++;
}

uint64_t sl_record_pause(struct sl_gc_thread *thread, const char *name)
{
    struct sl_gc *gc = thread->gc;
    uint64_t start_ns = gc->stop_start_ns;
    sl_mutex_acquire(&gc->stats_mutex);
    uint64_t end_ns = sl_os_now_ns();
    sl_record_pause_length(&gc->stats, end_ns - start_ns);
    sl_mutex_release(&gc->stats_mutex);
    gc->unassigned_pause_ns += end_ns - start_ns;
    sl_trace_add(gc, name, thread->number, start_ns, end_ns);
    return end_ns;
}

/* The CPU clock is dear, so for a short while after a reading the thread counts as running. */
struct sl_moment sl_record_moment(struct sl_gc_thread *thread)
{
    struct sl_cpu_clock *clock = &thread->cpu_clock;
    uint64_t now_ns = sl_os_now_ns();
    if (now_ns - clock->read_at_ns > CPU_CLOCK_PERIOD_NS)
        *clock = (struct sl_cpu_clock){sl_os_thread_cpu_ns(), now_ns};
    return (struct sl_moment){now_ns, clock->cpu_ns + now_ns - clock->read_at_ns};
}

void sl_record_marking(struct sl_gc_thread *thread, bool background, struct sl_moment start)
{
    struct sl_gc *gc = thread->gc;
    struct sl_moment end = sl_record_moment(thread);
    uint64_t cpu_ns = sl_min(end.cpu_ns - sl_min(end.cpu_ns, start.cpu_ns), end.ns - start.ns);
    sl_fetch_add(background ? &gc->background_ns : &gc->assist_ns, cpu_ns, relaxed);
    sl_trace_add(gc, background ? "background mark" : "assist", thread->number, start.ns, end.ns);
}

void sl_record_cycle(struct sl_gc *gc, struct sl_outcome *outcome)
{
    struct sl_gc_stats *stats = &gc->stats;
    double cpus = gc->heap->pages.cpus;
    sl_mutex_acquire(&gc->stats_mutex);
    stats->last_end_ns = sl_os_calendar_ns();
    stats->cycle_end_ns[stats->cycles % SL_GC_RECENT_CYCLES] = stats->last_end_ns;
    stats->cycle_pause_ns[stats->cycles % SL_GC_RECENT_CYCLES] =
        gc->cycle.first_pause_ns + gc->cycle.later_pause_ns;
    stats->cycles++;
    stats->forced_cycles += gc->cycle.forced;
    stats->goal_bytes = gc->goal_bytes;
    stats->marked_bytes = gc->marked_bytes;
    stats->marked_total_bytes += gc->marked_bytes;
    stats->floating_bytes = outcome->floating_bytes;
    stats->assist_ns += sl_load(&gc->assist_ns, relaxed);
    stats->background_ns += sl_load(&gc->background_ns, relaxed);
    double busy_ns =
        (double)(stats->assist_ns + stats->background_ns) + cpus * (double)stats->pause_total_ns;
    double fraction = busy_ns / cpus / (double)(gc->last_end_ns - gc->birth_ns + 1);
    /* Pauses are by the clock, so they include waits for a CPU. */
    outcome->cpu_fraction = stats->cpu_fraction = fraction < 1 ? fraction : 1;
    sl_mutex_release(&gc->stats_mutex);
    sl_trace_add(gc, "mark", 0, gc->cycle.mark_start_ns, outcome->mark_end_ns);
}

/* Milliseconds as Go prints them: whole from 10 up, and below that two digits, to the microsecond.
 */
static void append_ms(char *text, size_t capacity, uint64_t ns, const char *after)
{
    uint64_t micros = ns / 1000;
    if (micros >= 10000 || micros == 0)
        sl_text_append(text, capacity, "%" PRIu64, micros / 1000);
    else if (micros >= 1000)
        sl_text_append(text, capacity, "%" PRIu64 ".%" PRIu64, micros / 1000, micros / 100 % 10);
    else
        sl_text_append(text, capacity, "0.%0*" PRIu64, micros >= 100 ? 2 : 3,
                       micros >= 100 ? micros / 10 : micros);
    sl_text_append(text, capacity, "%s", after);
}

void sl_record_format(const struct sl_gc *gc, const struct sl_outcome *outcome,
                      char text[SL_GCTRACE_BYTES])
{
    const struct sl_cycle *cycle = &gc->cycle;
    uint32_t cpus = gc->heap->pages.cpus;
    uint64_t ms = (cycle->start_ns - gc->birth_ns) / 1000000;
    sl_text_append(text, SL_GCTRACE_BYTES,
                   "gc %" PRIu64 " @%" PRIu64 ".%03" PRIu64 "s %d%%: ", gc->cycles, ms / 1000,
                   ms % 1000, (int)(100 * outcome->cpu_fraction));
    append_ms(text, SL_GCTRACE_BYTES, cycle->first_pause_ns, "+");
    append_ms(text, SL_GCTRACE_BYTES,
              gc->last_end_ns - cycle->mark_start_ns - cycle->later_pause_ns, "+");
    append_ms(text, SL_GCTRACE_BYTES, cycle->later_pause_ns, " ms clock, ");
    append_ms(text, SL_GCTRACE_BYTES, cpus * cycle->first_pause_ns, "+");
    append_ms(text, SL_GCTRACE_BYTES, sl_load(&gc->assist_ns, relaxed), "/");
    /* There are no idle-time workers. */
    append_ms(text, SL_GCTRACE_BYTES, sl_load(&gc->background_ns, relaxed), "/0+");
    append_ms(text, SL_GCTRACE_BYTES, cpus * cycle->later_pause_ns, " ms cpu, ");
    sl_text_append(text, SL_GCTRACE_BYTES,
                   "%" PRIu64 "->%" PRIu64 "->%" PRIu64 " MB, %" PRIu64 " MB goal, %" PRIu64
                   " MB stacks, %" PRIu64 " MB globals, %u P%s\n",
                   cycle->start_bytes >> 20, outcome->end_bytes >> 20, gc->marked_bytes >> 20,
                   outcome->goal_bytes >> 20, outcome->stack_bytes >> 20,
                   outcome->global_bytes >> 20, cpus, cycle->forced ? " (forced)" : "");
}
