/* What ./run shows. Go's geometry throughout, since it calls both parts for every eight objects. */
#include "harness/studies/experiments/experiment.h"

#include "harness/machine/model.h"
#include "harness/report/grid.h"
#include "harness/report/wording.h"

#include <string.h>

#define WITH(central, pages) "go1.15,central=" central ",page-heap=" pages
#define NEWEST WITH("spanset", "radix")
/* 1 MiB for each thread, so that a short simulation of many cores becomes steady. */
#define WORKLOAD "alloc-kib:batch=1024"
#define PEER(name) "-a" name, "-a" name ",tuned=on"

static const char *const designs[] = {WITH("mutex", "freelist"), WITH("mutex", "radix"),
                                      WITH("spanset", "freelist"), NEWEST};

/* Each sets NEWEST against the design that has the older part. */
static const struct question {
    const char *name, *older, *workload;
} questions[] = {
    {"spanSet over mutex", WITH("mutex", "radix"), "central"},
    {"radix over free lists", WITH("spanset", "freelist"), "page-heap"},
};

static const char *folder_of(const struct question *question)
{
    return pool_format("simulated-%s", question->workload);
}

static void simulate(struct findings *findings)
{
    const char *threads = findings->virtual_threads ? findings->virtual_threads : "1,2,8,32";
    const char *most = strrchr(threads, ',') ? strrchr(threads, ',') + 1 : threads;
    GPtrArray *options = LIST("-w", WORKLOAD, "-t", threads);
    for (size_t index = 0; index < SL_COUNT_OF(designs); index++)
        list_extend(options, LIST("-a", designs[index]));
    add_simulation(findings, "simulated", options);
    for (const struct question *question = questions; question < questions + SL_COUNT_OF(questions);
         question++)
        add_simulation(
            findings, folder_of(question),
            LIST("-a", question->older, "-a", (NEWEST), "-w", question->workload, "-t", most));
}

static void draw_designs(const struct results *results, const char *title, struct chart *chart)
{
    chart_panel(chart, title, "threads", "million ops/s", LOG_X);
    for (size_t design = 0; design < SL_COUNT_OF(designs); design++) {
        EACH (const struct cell, cell, results->cells) {
            if (strcmp(cell->workload, WORKLOAD) == 0 &&
                strcmp(cell->allocator, designs[design]) == 0)
                draw_cell(chart, cell, cell->allocator, cell->threads, METRIC_THROUGHPUT, 1e6);
        }
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    draw_designs(findings->measured, "alloc-kib", chart);
    draw_designs(map_value(findings->simulated, "simulated"), "alloc-kib on " DEFAULT_MACHINE,
                 chart);
}

/* The fewest or the most in the results. */
static uint32_t threads_of(const struct results *results, bool most)
{
    uint32_t threads = most ? 0 : UINT32_MAX;
    EACH (const struct cell, cell, results->cells)
        threads = most ? MAX(threads, cell->threads) : MIN(threads, cell->threads);
    return threads;
}

static const char *show_gain(const struct results *results, const char *workload, const char *older,
                             bool most)
{
    const struct cell *base = results_find(results, workload, older, threads_of(results, most));
    const struct cell *cell = results_find(results, workload, NEWEST, threads_of(results, most));
    if (!cell_has(base, METRIC_THROUGHPUT) || !cell_has(cell, METRIC_THROUGHPUT))
        return "-";
    return pool_format("%s%s%s", show_cell_ratio(base, cell, compare_cells(base, cell).ratio),
                       cell->oversubscribed ? "*" : "",
                       base->outcome.caveat || cell->outcome.caveat ? "!" : "");
}

static void print_gains(const struct findings *findings, FILE *stream)
{
    const struct results *measured = findings->measured;
    const struct results *simulated = map_value(findings->simulated, "simulated");
    struct grid grid = grid_new(LIST("", pool_format("measured, %u", threads_of(measured, false)),
                                     pool_format("measured, %u", threads_of(measured, true)),
                                     pool_format("simulated, %u", threads_of(simulated, true))));
    for (const struct question *question = questions; question < questions + SL_COUNT_OF(questions);
         question++) {
        grid_add(grid, LIST(question->name));
        for (int alone = 0; alone < 2; alone++) {
            const char *workload = alone ? question->workload : WORKLOAD;
            grid_add(grid,
                     LIST(alone ? pool_format("  on %s alone", workload) : "  on alloc-kib",
                          show_gain(measured, workload, question->older, false),
                          show_gain(measured, workload, question->older, true),
                          show_gain(alone ? map_value(findings->simulated, folder_of(question))
                                          : simulated,
                                    workload, question->older, true)));
        }
    }
    print_grid(grid, stream);
}

/* The peer with the highest median in that workload at those threads, or NULL. */
static const struct cell *best_peer(const struct results *results, const struct cell *own)
{
    const struct cell *best = NULL;
    EACH (const struct cell, cell, results->cells) {
        if (are_rivals(own, cell) &&
            !results_description(results, cell->allocator)->configuration &&
            cell_median(cell, METRIC_THROUGHPUT).value > cell_median(best, METRIC_THROUGHPUT).value)
            best = cell;
    }
    return best;
}

static void print_peers(const struct results *results, FILE *stream)
{
    struct sample *peers = pool_alloc(results->cells->len, sizeof *peers);
    struct sample *owns = pool_alloc(results->cells->len, sizeof *owns);
    size_t count = 0;
    EACH (const struct cell, cell, results->cells) {
        if (strcmp(cell->allocator, "fast") == 0 && cell_has(cell, METRIC_THROUGHPUT) &&
            best_peer(results, cell)) {
            peers[count] = cell_sample(best_peer(results, cell), METRIC_THROUGHPUT);
            owns[count++] = cell_sample(cell, METRIC_THROUGHPUT);
        }
    }
    fprintf(stream, "fast over each cell's best peer, tuned or not (%zu cells): %s\n", count,
            count ? show_ratio(estimate_geometric_mean(peers, owns, count)) : "-");
}

static void print(const struct findings *findings, FILE *stream)
{
    fputs("\nWhich central, and which page heap? Throughput ratios under go1.15, by threads:\n\n",
          stream);
    print_gains(findings, stream);
    fputs("\nBrackets are 95% intervals; one that holds 1 shows no clear difference.\n"
          "The simulated machine is " DEFAULT_MACHINE ". ! marks a cell beyond its model.\n\n",
          stream);
    print_peers(findings->measured, stream);
    print_line(pool_format("The report is %s/report.html", findings->directory), stream);
}

const struct experiment experiment_overview = {
    "overview",
    "mutex against spanSet and free lists against radix, here and simulated; fast against the "
    "peers",
    THREADS_UP_TO_CORES,
    (const char *const[]){"-afast", PEER("glibc"), PEER("jemalloc"), PEER("tcmalloc"),
                          PEER("mimalloc"), "-a" WITH("mutex", "freelist"),
                          "-a" WITH("mutex", "radix"), "-a" WITH("spanset", "freelist"),
                          "-a" NEWEST, "-w" WORKLOAD, "-wpairs", "-wproducer-consumer", "-wshuffle",
                          "-wcentral", "-wpage-heap", "--runs=6", "--seconds=0.04", NULL},
    .simulate = simulate,
    .draw = draw,
    .print = print,
};
