/*
 * The timed runs give each allocator's time for an operation, and further runs under perf give the
 * share of each part. A part's time is their product, so the parts add up to the measured time.
 */
#include "harness/studies/why/why.h"

#include "harness/common/util.h"
#include "harness/report/figures.h"
#include "harness/report/grids.h"
#include "harness/studies/why/profile.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { FEWEST_RUNS = 3, MOST_RUNS = 10, ENOUGH_SAMPLES = 3000, SHOWN_SITES = 6, SHOWN_SYMBOLS = 8 };
/* Sites and symbols below this share are noise. */
#define LEAST_SHARE 0.002

struct side {
    const json_t *cell;
    const char *label;
    struct samples_taken taken;
    struct profile profile;
    struct estimate time;
    double busy; /* the share of that for which its threads ran */
};

struct answer {
    struct side sides[2];
    const char *unit;
    const char *worker; /* what -t counts */
    double scale;       /* the time, over the throughput's reciprocal */
    bool has_tiers;
};

static bool is_slow_path(enum part part)
{
    return part >= PART_CACHE && part <= PART_COLLECTOR;
}

static double share_of(const struct side *side, enum part part)
{
    double share = side->profile.shares[part];
    for (enum part inner = 0; part == PART_SLOW_PATHS && inner < PARTS; inner++)
        share += is_slow_path(inner) ? side->profile.shares[inner] : 0;
    return share;
}

/* Half of the 95% interval, from the count of samples and the interval of the whole time. */
static double doubt_of(const struct side *side, enum part part)
{
    double share = share_of(side, part);
    double sampled = fmin(share / side->busy, 1);
    return hypot(1.96 * side->time.value * side->busy *
                     sqrt(sampled * (1 - sampled) / fmax(side->taken.count, 1)),
                 share * (side->time.high - side->time.low) / 2);
}

/* Whether the part is one of those that add up. Beside a peer, the slow paths are one. */
static bool is_summand(const struct answer *answer, enum part part)
{
    return part == PART_SLOW_PATHS ? !answer->has_tiers : answer->has_tiers || !is_slow_path(part);
}

static bool is_shown(const struct answer *answer, enum part part)
{
    if (part == PART_COLLECTOR || (is_slow_path(part) && !answer->has_tiers))
        return share_of(&answer->sides[0], part) + share_of(&answer->sides[1], part) > 0;
    return is_summand(answer, part);
}

static json_t *show_time(const struct answer *answer, double time, bool is_signed)
{
    double most = fmax(answer->sides[0].time.value, answer->sides[1].time.value);
    int digits = most < 100 ? 2 : most < 1000;
    return json_sprintf(is_signed ? "%+.*f" : "%.*f", digits,
                        fabs(time) < pow(10, -digits) / 2 ? 0 : time);
}

static json_t *part_row(const struct answer *answer, enum part part)
{
    bool counts = is_summand(answer, part);
    json_t *row = json_pack("[o]", json_sprintf("%s%s", counts ? "" : "  ", part_name(part)));
    double times[2];
    for (size_t index = 0; index < 2; index++) {
        const struct side *side = &answer->sides[index];
        times[index] = share_of(side, part) * side->time.value;
        json_array_append_new(row, counts || side->profile.has_tiers
                                       ? show_time(answer, times[index], false)
                                       : json_string("-"));
    }
    double doubt = hypot(doubt_of(&answer->sides[0], part), doubt_of(&answer->sides[1], part));
    json_array_append_new(row,
                          counts ? show_time(answer, times[1] - times[0], true) : json_string(""));
    json_array_append_new(row, counts ? show_time(answer, doubt, false) : json_string(""));
    return row;
}

static const enum part order[PARTS] = {PART_FAST_PATH, PART_SLOW_PATHS, PART_CACHE,
                                       PART_CENTRAL,   PART_PAGE_HEAP,  PART_COLLECTOR,
                                       PART_KERNEL,    PART_PROGRAM,    PART_WAITING};

static void print_parts(const struct answer *answer, FILE *stream)
{
    const struct side *sides = answer->sides;
    json_t *grid = json_pack("[[sssss]]", "part", sides[0].label, sides[1].label, "difference",
                             sides[0].time.level >= 1 - SIGNIFICANCE ? "+/-" : "+/-?");
    for (size_t index = 0; index < PARTS; index++) {
        if (is_shown(answer, order[index]))
            json_array_append_new(grid, part_row(answer, order[index]));
    }
    json_array_append_new(
        grid,
        json_pack("[soooo]", "total, as measured", show_time(answer, sides[0].time.value, false),
                  show_time(answer, sides[1].time.value, false),
                  show_time(answer, sides[1].time.value - sides[0].time.value, true),
                  show_time(answer,
                            hypot(sides[0].time.high - sides[0].time.low,
                                  sides[1].time.high - sides[1].time.low) /
                                2,
                            false)));
    fprintf(stream, "\nTime in %s:\n", answer->unit);
    print_grid(grid, stream);
    json_decref(grid);
}

static void print_verdict(const struct answer *answer, const json_t *section, FILE *stream)
{
    const struct side *sides = answer->sides;
    json_t *grid = workload_grid(section, text_at(sides[0].cell, "group"));
    json_t *row = json_array_get(grid, 2);
    char *text =
        format_text("%s at %s %s(s), measured: %s has %s times the throughput of %s (%s).",
                    text_at(sides[0].cell, "workload"), json_string_value(json_array_get(row, 0)),
                    answer->worker, sides[1].label, json_string_value(json_array_get(row, 3)),
                    sides[0].label, json_string_value(json_array_get(row, 4)));
    print_plain(text, false, stream);
    fputs(flag_at(sides[0].cell, "oversubscribed") ? " * The threads are oversubscribed.\n" : "\n",
          stream);
    free(text);
    json_decref(grid);
}

static void print_ranking(const struct answer *answer, bool of_sites, FILE *stream)
{
    json_t *grid =
        json_pack("[[sssss]]", "allocator", "time", "%", "part", of_sites ? "site" : "symbol");
    for (const struct side *side = answer->sides; side < answer->sides + 2; side++) {
        const GArray *spots = of_sites ? side->profile.sites : side->profile.symbols;
        for (size_t index = 0; index < spots->len; index++) {
            const struct hot_spot *spot = &g_array_index(spots, struct hot_spot, index);
            if (index < (of_sites ? SHOWN_SITES : SHOWN_SYMBOLS) && spot->share >= LEAST_SHARE)
                json_array_append_new(
                    grid, json_pack("[sooso]", side->label,
                                    show_time(answer, spot->share * side->time.value, false),
                                    json_sprintf("%.1f", 100 * spot->share), part_name(spot->part),
                                    json_sprintf("%s%s", spot->kind, spot->name)));
        }
    }
    fputs(of_sites ? "\nLocks and atomic operations, by the time spent at them, waiting included:\n"
                   : "\nFunctions, by their own time:\n",
          stream);
    if (json_array_size(grid) > 1)
        print_grid(grid, stream);
    else
        fprintf(stream, "  None has %g%% of the time. A peer's are not looked for.\n",
                100 * LEAST_SHARE);
    json_decref(grid);
}

static void save_figure(const struct answer *answer, const json_t *section, const char *directory)
{
    static const char *const ticks[PARTS] = {"fast path", "cache",     "central",
                                             "page heap", "collector", "slow paths",
                                             "kernel",    "program",   "waiting"};
    const json_t *cell = answer->sides[0].cell;
    char *hardware = hardware_line(section);
    struct chart chart = chart_open(text_at(cell, "workload"), hardware);
    char *title = format_text("Time by part, %.0f %s%s", number_at(cell, "threads"), answer->worker,
                              number_at(cell, "threads") == 1 ? "" : "s");
    chart_panel(&chart, title, "", answer->unit, BARS);
    for (const struct side *side = answer->sides; side < answer->sides + 2; side++) {
        for (size_t index = 0; index < PARTS; index++) {
            enum part part = order[index];
            double time = share_of(side, part) * side->time.value;
            double doubt = doubt_of(side, part);
            if (is_shown(answer, part) && is_summand(answer, part))
                json_object_set_new(
                    chart_add(&chart, &(struct point){side->label, "measured", (double)index, time,
                                                      fmax(time - doubt, 0), time + doubt,
                                                      flag_at(cell, "oversubscribed"), false}),
                    "tick", json_string(ticks[part]));
        }
    }
    char *stem = format_text("%s/why", directory);
    free(chart_save(&chart, stem));
    notice("the figure is %s.svg, with its data in .csv; the flame graphs are flame-1.svg and "
           "flame-2.svg beside it",
           stem);
    chart_close(&chart);
    free(stem);
    free(title);
    free(hardware);
}

static void print_answer(const struct answer *answer, const json_t *section, FILE *stream)
{
    const struct side *sides = answer->sides;
    print_verdict(answer, section, stream);
    print_parts(answer, stream);
    print_ranking(answer, true, stream);
    print_ranking(answer, false, stream);
    fprintf(stream,
            "\nThe shares rest on %.0f and %.0f samples. Under perf, the runs took %.2f and %.2f "
            "times as long.\n",
            sides[0].taken.count, sides[1].taken.count,
            answer->scale / sides[0].taken.throughput / sides[0].time.value,
            answer->scale / sides[1].taken.throughput / sides[1].time.value);
    if (sides[0].time.level < 1 - SIGNIFICANCE)
        fputs("? There are too few timed runs for an interval, so +/- is too small. It needs 6.\n",
              stream);
    if (sides[0].taken.lacks_kernel)
        fputs("perf may not sample the kernel (kernel.perf_event_paranoid is over 1). So the "
              "kernel's time is from\n"
              "getrusage, and sleep inside the allocator counts as other waiting.\n",
              stream);
}

/* From the timed runs, since perf itself keeps the threads from their CPUs. */
static double busy_share(const struct cell *cell)
{
    struct sample shares = cell_sample(cell->record, "cpu_time");
    struct sample rates = cell_sample(cell->record, "throughput");
    struct sample operations = cell_sample(cell->record, "operations");
    for (size_t run = 0; run < shares.count && run < rates.count; run++)
        shares.values[run] *= rates.values[run] / 1e9 /
                              (run < operations.count ? operations.values[run] * cell->threads : 1);
    double share = shares.count ? fmax(fmin(estimate_median(shares).value, 1), 1e-9) : 1;
    free(shares.values);
    free(rates.values);
    free(operations.values);
    return share;
}

bool explain_difference(struct plan *plan, const json_t *section, FILE *stream)
{
    bool is_program = plan->cells[0].task->program != NULL;
    struct answer answer = {.unit = is_program ? "ms for a run" : "ns for a thread's operation",
                            .worker = is_program ? "CPU" : "thread",
                            .scale = is_program ? 1e3 : 1e9 * plan->cells[0].threads,
                            .has_tiers = true};
    bool succeeded = true;
    for (size_t index = 0; index < 2; index++) {
        const json_t *cell = plan->cells[index].record;
        struct estimate rate = cell_median(cell, "throughput");
        answer.sides[index] =
            (struct side){cell, text_at(cell, "label"), .busy = busy_share(&plan->cells[index]),
                          .time = {answer.scale / rate.value, answer.scale / rate.high,
                                   answer.scale / rate.low, rate.level}};
    }
    notice("profiling both");
    for (size_t turn = 0; succeeded && turn < 2 * MOST_RUNS; turn++) {
        struct samples_taken *taken = &answer.sides[turn % 2].taken;
        if (taken->count == 0 || (taken->runs < plan->runs &&
                                  (taken->runs < FEWEST_RUNS || taken->count < ENOUGH_SAMPLES)))
            succeeded = take_samples(plan, &plan->cells[turn % 2], taken);
    }
    if (succeeded && fmin(answer.sides[0].taken.count, answer.sides[1].taken.count) == 0) {
        notice("perf took no sample in the measured time; make the runs longer");
        succeeded = false;
    }
    for (size_t index = 0; succeeded && index < 2; index++) {
        char *stem = format_text("%s/flame-%zu", plan->directory, index + 1);
        answer.sides[index].profile =
            profile_of(plan->cells[index].allocator, &answer.sides[index].taken,
                       answer.sides[index].busy, stem);
        answer.has_tiers &= answer.sides[index].profile.has_tiers;
        free(stem);
    }
    if (succeeded) {
        print_answer(&answer, section, stream);
        save_figure(&answer, section, plan->directory);
    }
    for (size_t index = 0; index < 2; index++) {
        profile_close(&answer.sides[index].profile);
        g_list_free_full(answer.sides[index].taken.stacks, free);
    }
    return succeeded;
}
