/* Go gave neither its benchmark's source nor its hardware, so only shapes and ratios compare. */
#include "harness/studies/experiments/experiment.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WORKLOAD "gc-alloc-kib"
/* Of 2019. Go's table ends at 28 procs, which is one of its sockets. */
#define MACHINE "xeon-8280"

enum column { PROCS, GO_1_13, GO_1_14, BEFORE_SPANSET, WITH_SPANSET, COLUMNS };
enum { MOST_ROWS = 32 };

struct published {
    double rows[MOST_ROWS][COLUMNS];
    size_t count;
};

static struct published read_published(void)
{
    struct published table = {0};
    char *path = require_companion("go-allockib.csv");
    char *text = read_text(path, SHORT_TEXT_MIB);
    for (char *rest = text; rest && table.count < MOST_ROWS;) {
        char *line = strsep(&rest, "\n");
        if (*line < '0' || *line > '9')
            continue;
        for (size_t column = 0; column < COLUMNS; column++)
            table.rows[table.count][column] = line ? strtod(strsep(&line, ","), NULL) : 0;
        table.count++;
    }
    free(text);
    free(path);
    return table;
}

static json_t *simulate_pair(struct findings *findings, const char *folder, double slowdown,
                             const char *threads)
{
    return findings->simulate(findings, folder,
                              json_pack("[sssssoss]", "-ago1.14", "-ago1.15", "-w" WORKLOAD,
                                        "--machine", MACHINE,
                                        json_sprintf("--slowdown=%.3f", slowdown), "-t", threads));
}

/* Seconds for a MiB in one thread: the geometric mean of the two presets. 0 after a failure. */
static double time_alone(struct findings *findings, double slowdown)
{
    char *folder = format_text("slowed-%.0f", slowdown);
    json_t *results = simulate_pair(findings, folder, slowdown, "1");
    free(folder);
    double product = cell_median(find_cell(results, WORKLOAD, "go1.14", 1), "throughput").value *
                     cell_median(find_cell(results, WORKLOAD, "go1.15", 1), "throughput").value;
    json_decref(results);
    return product > 0 ? 1024 / sqrt(product) : 0;
}

/*
 * One slowdown serves both presets, and it is all that is taken from Go's table. A thread's time is
 * nearly linear in it, so two runs give it.
 */
static void simulate(struct findings *findings)
{
    const double tried[] = {2, 4};
    struct published table = read_published();
    double wanted = 1 / sqrt(table.rows[0][BEFORE_SPANSET] * table.rows[0][WITH_SPANSET]);
    double first = time_alone(findings, tried[0]);
    double second = first > 0 ? time_alone(findings, tried[1]) : 0;
    if (second <= first) {
        findings->has_failed = true;
        notice(
            "the one-thread simulations give no slowdown, so the figure has no simulated curves");
        return;
    }
    double slowdown = tried[0] + (tried[1] - tried[0]) * (wanted - first) / (second - first);
    slowdown = fmin(fmax(slowdown, 1), 100);
    const char *threads = findings->virtual_threads;
    json_t *results = simulate_pair(findings, "simulated", slowdown,
                                    threads ? threads : "1,2,4,8,12,16,20,24,28");
    if (results)
        findings->results[findings->count++] = results;
}

/* Each figure of a column, over `base`: that of its row, or of the first row, or 1024 for GiB. */
static void draw_column(const struct published *table, enum column column, const char *name,
                        const double *base, size_t base_stride, struct chart *chart)
{
    for (size_t row = 0; row < table->count; row++) {
        double value = table->rows[row][column] / base[row * base_stride];
        chart_add(chart, &(struct point){name, "published", table->rows[row][PROCS], value, value,
                                         value, false, false});
    }
}

static void draw_published(const struct published *table, bool speed_up, struct chart *chart)
{
    static const char *const names[COLUMNS] = {NULL, "Go 1.13", "Go 1.14", "Go before spanSet",
                                               "Go with spanSet"};
    for (enum column column = GO_1_13; column < COLUMNS; column++)
        draw_column(table, column, names[column],
                    speed_up ? &table->rows[0][column] : &(double){1024}, 0, chart);
}

static void draw_speed_ups(const json_t *results, struct chart *chart)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        const char *allocator = text_at(cell, "allocator");
        double alone = cell_median(find_cell(results, WORKLOAD, allocator, 1), "throughput").value;
        if (alone > 0)
            draw_cell(cell, allocator, number_at(cell, "threads"), "throughput", alone, chart);
    }
}

static void draw_ratios(const json_t *results, const char *with_mutex, const char *with_spanset,
                        struct chart *chart)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        double threads = number_at(cell, "threads");
        struct sample spanset = cell_sample(cell, "throughput");
        const json_t *base = find_cell(results, WORKLOAD, with_mutex, (json_int_t)threads);
        struct sample mutex = cell_sample(base, "throughput");
        if (strcmp(text_at(cell, "allocator"), with_spanset) == 0 && spanset.count && mutex.count) {
            struct estimate ratio = compare_samples(mutex, spanset).ratio;
            chart_add(chart,
                      &(struct point){with_spanset, text_at(cell, "kind"), threads, ratio.value,
                                      ratio.low, ratio.high, flag_at(cell, "oversubscribed"),
                                      cell_caveat(cell) || cell_caveat(base)});
        }
        free(spanset.values);
        free(mutex.values);
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    struct published table = read_published();
    chart_panel(chart, "Throughput, on different machines", "threads", "GiB/s", LOG_X | LOG_Y);
    for (size_t kind = 0; kind < findings->count; kind++)
        draw_by_threads(findings->results[kind], WORKLOAD, "throughput", 1 << 20, chart);
    draw_published(&table, false, chart);

    chart_panel(chart, "Speed-up", "threads", "times the throughput at 1", LINEAR);
    for (size_t kind = 0; kind < findings->count; kind++)
        draw_speed_ups(findings->results[kind], chart);
    draw_published(&table, true, chart);

    chart_panel(chart, "spanSet over mutex", "threads", "ratio of throughputs", LINEAR);
    for (size_t kind = 0; kind < findings->count; kind++)
        draw_ratios(findings->results[kind], "go1.14", "go1.15", chart);
    draw_ratios(findings->results[0], "go-mcentral", "go-spanset", chart);
    draw_column(&table, WITH_SPANSET, "Go with spanSet", &table.rows[0][BEFORE_SPANSET], COLUMNS,
                chart);

    chart_panel(chart, "Peak memory", "threads", "MiB", LOG_X);
    draw_by_threads(findings->results[0], WORKLOAD, "peak_rss", 1 << 20, chart);
}

const struct experiment experiment_go_allockib = {
    "go-allockib",
    "Go's scalability experiment on the presets, beside the real Go and Go's published table",
    SWEEP_CORES,
    (const char *const[]){"-ago1.14", "-ago1.15", "-ago1.13", "-ago1.8", "-afast", "-ago",
                          "-ago-mcentral", "-ago-spanset", "--workload=gc-alloc-kib",
                          "--latency-runs=0", NULL},
    .simulate = simulate,
    .draw = draw,
};
