/*
 * The timed runs give each allocator's time for an operation, and further runs with samples give
 * the share of each part. A part's time is their product, so the parts add up to the measured time.
 */
#include "harness/studies/why/why.h"

#include "harness/report/figure/figures.h"
#include "harness/report/grid.h"
#include "harness/report/wording.h"
#include "harness/studies/why/blame.h"

#include <math.h>

enum {
    FEWEST_RUNS = 3,
    MOST_PROFILES = 10,
    ENOUGH_SAMPLES = 3000,
    SHOWN_SITES = 6,
    SHOWN_SYMBOLS = 8
};
/* Sites and symbols below this share are noise. */
#define LEAST_SHARE 0.002

static const struct {
    const char *name, *tick;
} parts[PARTS] = {
    {"fast path", "fast path"}, {"slow paths", "slow paths"}, {"cache's slow path", "cache"},
    {"central", "central"},     {"page heap", "page heap"},   {"collector", "collector"},
    {"kernel", "kernel"},       {"program", "program"},       {"other waiting", "waiting"}};

struct side {
    const struct cell *cell;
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

static const char *show_time(const struct answer *answer, double time, bool is_signed)
{
    double most = fmax(answer->sides[0].time.value, answer->sides[1].time.value);
    int digits = most < 100 ? 2 : most < 1000;
    return pool_format(is_signed ? "%+.*f" : "%.*f", digits,
                       fabs(time) < pow(10, -digits) / 2 ? 0 : time);
}

static GPtrArray *part_row(const struct answer *answer, enum part part)
{
    bool counts = is_summand(answer, part);
    GPtrArray *row = LIST(pool_format("%s%s", counts ? "" : "  ", parts[part].name));
    double times[2];
    for (size_t index = 0; index < 2; index++) {
        const struct side *side = &answer->sides[index];
        times[index] = share_of(side, part) * side->time.value;
        list_add(row,
                 counts || side->profile.has_tiers ? show_time(answer, times[index], false) : "-");
    }
    double doubt = hypot(doubt_of(&answer->sides[0], part), doubt_of(&answer->sides[1], part));
    list_add(row, counts ? show_time(answer, times[1] - times[0], true) : "");
    list_add(row, counts ? show_time(answer, doubt, false) : "");
    return row;
}

static void print_parts(const struct answer *answer, FILE *stream)
{
    const struct side *sides = answer->sides;
    struct grid grid = grid_new(LIST("part", sides[0].label, sides[1].label, "difference",
                                     pool_format("+/-%s", doubt_mark(sides[0].time))));
    for (enum part part = 0; part < PARTS; part++) {
        if (is_shown(answer, part))
            grid_add(grid, part_row(answer, part));
    }
    double widths =
        hypot(sides[0].time.high - sides[0].time.low, sides[1].time.high - sides[1].time.low);
    grid_add(grid, LIST("total, as measured", show_time(answer, sides[0].time.value, false),
                        show_time(answer, sides[1].time.value, false),
                        show_time(answer, sides[1].time.value - sides[0].time.value, true),
                        show_time(answer, widths / 2, false)));
    fprintf(stream, "\nTime in %s:\n", answer->unit);
    print_grid(grid, stream);
}

static void print_verdict(const struct answer *answer, FILE *stream)
{
    const struct cell *base = answer->sides[0].cell;
    const struct cell *cell = answer->sides[1].cell;
    struct ratio ratio = throughput_ratio(base, cell);
    print_line(pool_format("%s at %s %s(s), measured: %s has %s times the throughput of %s (%s).%s",
                           cell->workload, show_threads(cell), answer->worker, cell->names.label,
                           show_ratio(&ratio), base->names.label, show_verdict(&ratio),
                           cell->oversubscribed ? " * The threads are oversubscribed." : ""),
               stream);
}

static void print_ranking(const struct answer *answer, bool of_sites, FILE *stream)
{
    struct grid grid =
        grid_new(LIST("allocator", "time", "%", "part", of_sites ? "site" : "symbol"));
    for (const struct side *side = answer->sides; side < answer->sides + 2; side++) {
        const GArray *spots = of_sites ? side->profile.sites : side->profile.symbols;
        for (size_t index = 0; index < spots->len; index++) {
            const struct hot_spot *spot = &g_array_index(spots, struct hot_spot, index);
            if (index < (of_sites ? SHOWN_SITES : SHOWN_SYMBOLS) && spot->share >= LEAST_SHARE)
                grid_add(grid,
                         LIST(side->label, show_time(answer, spot->share * side->time.value, false),
                              pool_format("%.1f", 100 * spot->share), parts[spot->part].name,
                              pool_utf8(pool_format("%s%s", spot->kind, spot->name))));
        }
    }
    fputs(of_sites ? "\nLocks and atomic operations, by the time spent at them, waiting included:\n"
                   : "\nFunctions, by their own time:\n",
          stream);
    if (grid.rows->len > 1)
        print_grid(grid, stream);
    else
        fprintf(stream, "  None has %g%% of the time. A peer's are not looked for.\n",
                100 * LEAST_SHARE);
}

static void save_figure(const struct answer *answer, const struct section *section,
                        const char *directory)
{
    const struct cell *cell = answer->sides[0].cell;
    struct chart *chart = chart_new(cell->workload, section->machine);
    chart_panel(chart,
                pool_format("Time by part, %u %s%s", cell->threads, answer->worker,
                            cell->threads == 1 ? "" : "s"),
                "", answer->unit, BARS);
    for (const struct side *side = answer->sides; side < answer->sides + 2; side++) {
        for (enum part part = 0; part < PARTS; part++) {
            double time = share_of(side, part) * side->time.value;
            double doubt = doubt_of(side, part);
            if (is_shown(answer, part) && is_summand(answer, part))
                chart_add(chart, (struct point){side->label, MEASURED, part, time,
                                                fmax(time - doubt, 0), time + doubt,
                                                cell->oversubscribed, .tick = parts[part].tick});
        }
    }
    const char *stem = pool_format("%s/why", directory);
    chart_save(chart, stem);
    notice("the figure is %s.svg, with its data in .csv; the flame graphs are flame-1.svg and "
           "flame-2.svg beside it",
           stem);
}

static void print_answer(const struct answer *answer, FILE *stream)
{
    const struct side *sides = answer->sides;
    print_verdict(answer, stream);
    print_parts(answer, stream);
    print_ranking(answer, true, stream);
    print_ranking(answer, false, stream);
    fprintf(
        stream,
        "\nThe shares rest on %.0f and %.0f samples. While sampled, the runs took %.2f and %.2f "
        "times as long.\n",
        sides[0].taken.count, sides[1].taken.count,
        answer->scale / sides[0].taken.throughput / sides[0].time.value,
        answer->scale / sides[1].taken.throughput / sides[1].time.value);
    if (sides[0].time.level < 1 - SIGNIFICANCE)
        fputs("? There are too few timed runs for an interval, so +/- is too small. It needs 6.\n",
              stream);
    if (sides[0].taken.lacks_kernel)
        fputs("why may not sample the kernel (kernel.perf_event_paranoid is over 1). So the "
              "kernel's time is from\n"
              "getrusage, and sleep inside the allocator counts as other waiting.\n",
              stream);
}

/* From the timed runs, since sampling itself keeps the threads from their CPUs. */
static double busy_share(const struct cell *cell)
{
    struct sample times = cell_sample(cell, METRIC_CPU_TIME);
    struct sample rates = cell_sample(cell, METRIC_THROUGHPUT);
    struct sample operations = cell_sample(cell, METRIC_OPERATIONS);
    size_t count = MIN(times.count, rates.count);
    double *shares = pool_alloc(count, sizeof *shares);
    for (size_t run = 0; run < count; run++)
        shares[run] = times.values[run] * rates.values[run] / 1e9 /
                      (run < operations.count ? operations.values[run] * cell->threads : 1);
    return count ? fmax(fmin(median_of(shares, count), 1), 1e-9) : 1;
}

bool explain_difference(struct plan *plan, const struct section *section, FILE *stream)
{
    const struct planned_cell *const *cells = (const struct planned_cell **)plan->cells->pdata;
    bool is_program = cells[0]->task->program != NULL;
    struct answer answer = {.unit = is_program ? "ms for a run" : "ns for a thread's operation",
                            .worker = is_program ? "CPU" : "thread",
                            .scale = is_program ? 1e3 : 1e9 * cells[0]->record->threads,
                            .has_tiers = true};
    for (size_t index = 0; index < 2; index++) {
        const struct cell *cell = cells[index]->record;
        struct estimate rate = cell_median(cell, METRIC_THROUGHPUT);
        answer.sides[index] = (struct side){
            cell, cell->names.label, .taken.stacks = pool_list(), .busy = busy_share(cell),
            .time = {answer.scale / rate.value, answer.scale / rate.high, answer.scale / rate.low,
                     .level = rate.level}};
    }
    notice("profiling both");
    for (size_t turn = 0; turn < 2 * MOST_PROFILES; turn++) {
        struct samples_taken *taken = &answer.sides[turn % 2].taken;
        bool needs_more =
            taken->count == 0 || (taken->runs < plan->method.runs &&
                                  (taken->runs < FEWEST_RUNS || taken->count < ENOUGH_SAMPLES));
        if (needs_more && !take_samples(plan, cells[turn % 2], taken))
            return false;
    }
    if (fmin(answer.sides[0].taken.count, answer.sides[1].taken.count) == 0) {
        notice("no sample fell in the measured time; make the runs longer");
        return false;
    }
    for (size_t index = 0; index < 2; index++) {
        const char *stem = pool_format("%s/flame-%zu", plan->directory, index + 1);
        answer.sides[index].profile = profile_of(
            cells[index]->allocator, &answer.sides[index].taken, answer.sides[index].busy, stem);
        answer.has_tiers &= answer.sides[index].profile.has_tiers;
    }
    print_answer(&answer, stream);
    save_figure(&answer, section, plan->directory);
    return true;
}
