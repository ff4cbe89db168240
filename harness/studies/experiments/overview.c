/* What ./run shows. Go's geometry throughout, since it calls both parts for every eight objects. */
#include "harness/studies/experiments/experiment.h"

#include "harness/common/util.h"
#include "harness/machine/model.h"
#include "harness/report/grids.h"

#include <stdlib.h>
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

static void add_simulation(struct findings *findings, const char *folder, json_t *options)
{
    json_t *results = findings->simulate(findings, folder, options);
    if (results)
        findings->results[findings->count++] = results;
}

static void simulate(struct findings *findings)
{
    const char *threads = findings->virtual_threads ? findings->virtual_threads : "1,2,8,32";
    const char *most = strrchr(threads, ',') ? strrchr(threads, ',') + 1 : threads;
    json_t *options = json_pack("[sss]", "-w" WORKLOAD, "-t", threads);
    for (size_t index = 0; index < SL_COUNT_OF(designs); index++)
        json_array_append_new(options, json_sprintf("-a%s", designs[index]));
    add_simulation(findings, "simulated", options);
    for (const struct question *question = questions; question < questions + SL_COUNT_OF(questions);
         question++) {
        char *folder = format_text("simulated-%s", question->workload);
        add_simulation(findings, folder,
                       json_pack("[sssssss]", "-a", question->older, "-a" NEWEST, "-w",
                                 question->workload, "-t", most));
        free(folder);
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    for (size_t kind = 0; kind < 2 && kind < findings->count; kind++) {
        chart_panel(chart, kind ? "alloc-kib on " DEFAULT_MACHINE : "alloc-kib", "threads",
                    "million ops/s", LOG_X);
        for (size_t design = 0; design < SL_COUNT_OF(designs); design++) {
            size_t index = 0;
            json_t *cell = NULL;
            json_array_foreach (json_object_get(findings->results[kind], "cells"), index, cell) {
                if (strcmp(text_at(cell, "workload"), WORKLOAD) == 0 &&
                    strcmp(text_at(cell, "allocator"), designs[design]) == 0)
                    draw_cell(cell, designs[design], number_at(cell, "threads"), "throughput", 1e6,
                              chart);
            }
        }
    }
}

/* The fewest or the most in the results. */
static json_int_t threads_of(const json_t *results, bool most)
{
    json_t *counts = distinct_values(results, "threads", NULL);
    json_int_t threads =
        json_integer_value(json_array_get(counts, most ? json_array_size(counts) - 1 : 0));
    json_decref(counts);
    return threads;
}

static json_t *show_gain(const json_t *results, const char *workload, const char *older, bool most)
{
    const json_t *base = find_cell(results, workload, older, threads_of(results, most));
    const json_t *cell = find_cell(results, workload, NEWEST, threads_of(results, most));
    if (!cell_has_metric(base, "throughput") || !cell_has_metric(cell, "throughput"))
        return json_string("-");
    struct sample samples[2] = {cell_sample(base, "throughput"), cell_sample(cell, "throughput")};
    json_t *ratio = show_cell_ratio(base, cell, compare_samples(samples[0], samples[1]).ratio);
    json_t *text =
        json_sprintf("%s%s%s", json_string_value(ratio), flag_at(cell, "oversubscribed") ? "*" : "",
                     cell_caveat(base) || cell_caveat(cell) ? "!" : "");
    json_decref(ratio);
    free(samples[0].values);
    free(samples[1].values);
    return text;
}

static void print_gains(const struct findings *findings, FILE *stream)
{
    const json_t *measured = findings->results[0];
    json_t *grid =
        json_pack("[[sooo]]", "", json_sprintf("measured, %lld", threads_of(measured, false)),
                  json_sprintf("measured, %lld", threads_of(measured, true)),
                  json_sprintf("simulated, %lld", threads_of(findings->results[1], true)));
    for (size_t index = 0; index < SL_COUNT_OF(questions); index++) {
        const struct question *question = &questions[index];
        json_array_append_new(grid, json_pack("[s]", question->name));
        for (int alone = 0; alone < 2; alone++) {
            const char *workload = alone ? question->workload : WORKLOAD;
            json_array_append_new(
                grid, json_pack("[oooo]",
                                json_sprintf("  on %s%s", alone ? workload : "alloc-kib",
                                             alone ? " alone" : ""),
                                show_gain(measured, workload, question->older, false),
                                show_gain(measured, workload, question->older, true),
                                show_gain(findings->results[alone ? 2 + index : 1], workload,
                                          question->older, true)));
        }
    }
    print_grid(grid, stream);
    json_decref(grid);
}

/* The peer with the highest median in that workload at those threads, or NULL. */
static const json_t *best_peer(const json_t *results, const json_t *own)
{
    const json_t *best = NULL;
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        const json_t *description =
            json_object_get(json_object_get(results, "allocators"), text_at(cell, "allocator"));
        if (are_rivals(own, cell) && !json_object_get(description, "configuration") &&
            cell_median(cell, "throughput").value > cell_median(best, "throughput").value)
            best = cell;
    }
    return best;
}

static void print_peers(const json_t *results, FILE *stream)
{
    json_t *cells = json_object_get(results, "cells");
    struct sample *samples = new_array(2 * json_array_size(cells), sizeof *samples);
    struct sample *owns = samples + json_array_size(cells);
    size_t count = 0;
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        if (strcmp(text_at(cell, "allocator"), "fast") == 0 &&
            cell_has_metric(cell, "throughput") && best_peer(results, cell)) {
            samples[count] = cell_sample(best_peer(results, cell), "throughput");
            owns[count++] = cell_sample(cell, "throughput");
        }
    }
    json_t *ratio =
        count ? show_ratio(estimate_geometric_mean(samples, owns, count)) : json_string("-");
    fprintf(stream, "fast over each cell's best peer, tuned or not (%zu cells): %s\n", count,
            json_string_value(ratio));
    while (count-- > 0) {
        free(samples[count].values);
        free(owns[count].values);
    }
    json_decref(ratio);
    free(samples);
}

static void print(const struct findings *findings, FILE *stream)
{
    fputs("\nWhich central, and which page heap? Throughput ratios under go1.15, by threads:\n\n",
          stream);
    print_gains(findings, stream);
    fputs("\nBrackets are 95% intervals; one that holds 1 shows no clear difference.\n"
          "The simulated machine is " DEFAULT_MACHINE ". ! marks a cell beyond its model.\n\n",
          stream);
    print_peers(findings->results[0], stream);
    fputs("The report is ", stream);
    print_plain(findings->directory, false, stream);
    fputs("/report.html\n", stream);
}

const struct experiment experiment_overview = {
    "overview",
    "mutex against spanSet and free lists against radix, here and simulated; fast against the "
    "peers",
    SWEEP_CORES,
    (const char *const[]){"-afast", PEER("glibc"), PEER("jemalloc"), PEER("tcmalloc"),
                          PEER("mimalloc"), "-a" WITH("mutex", "freelist"),
                          "-a" WITH("mutex", "radix"), "-a" WITH("spanset", "freelist"),
                          "-a" NEWEST, "-w" WORKLOAD, "-wpairs", "-wproducer-consumer", "-wshuffle",
                          "-wcentral", "-wpage-heap", "--runs=6", "--seconds=0.04", NULL},
    .simulate = simulate,
    .draw = draw,
    .print = print,
};
