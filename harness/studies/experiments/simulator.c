/* The simulator's predictions, against published measurements and against this machine. */
#include "harness/studies/experiments/experiment.h"

#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/machine/profile.h"
#include "harness/measure/launch.h"
#include "harness/report/grids.h"
#include "harness/studies/calibrate/calibrate.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define COUNTER "counter:kernel="

static const char *const published_machines[] = {"graviton2", "graviton", "i7-6700hq"};

/* The rows of counters.csv for one machine, as cells with the time that a thread sees. */
static json_t *read_published(const char *machine)
{
    json_t *cells = must(json_array());
    char *path = require_companion("counters.csv");
    char *text = read_text(path, SHORT_TEXT_MIB);
    for (char *rest = text; rest;) {
        char *line = strsep(&rest, "\n");
        const char *fields[5] = {0};
        for (size_t column = 0; column < SL_COUNT_OF(fields); column++)
            fields[column] = strsep(&line, ",");
        if (fields[4] && strcmp(fields[0], machine) == 0)
            json_array_append_new(cells, json_pack("{so ss sI sf}", "workload",
                                                   json_sprintf(COUNTER "%s", fields[1]),
                                                   "allocator", "go1.15", "threads",
                                                   (json_int_t)strtol(fields[3], NULL, 10), "ns",
                                                   strtod(fields[4], NULL)));
    }
    free(text);
    free(path);
    return cells;
}

static bool is_listed(const char *list, json_int_t threads)
{
    uint64_t number = 0;
    for (struct sl_word rest = sl_word_of(list); rest.length > 0;) {
        if (sl_word_number(sl_word_split(&rest, ','), false, &number) &&
            number == (uint64_t)threads)
            return true;
    }
    return false;
}

/* Simulates what these cells have, but for peers and for thread counts that were not asked for. */
static void simulate_cells(struct findings *findings, const char *folder, const json_t *cells,
                           json_t *options)
{
    const json_t *allocators = json_object_get(findings->results[0], "allocators");
    bool has_any = false;
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        json_int_t threads = json_integer_value(json_object_get(cell, "threads"));
        const char *allocator = text_at(cell, "allocator");
        if (!*text_at(json_object_get(allocators, allocator), "configuration") ||
            threads > MOST_CORES ||
            (findings->virtual_threads && !is_listed(findings->virtual_threads, threads)))
            continue;
        json_t *words = json_pack("[ooo]", json_sprintf("-a%s", allocator),
                                  json_sprintf("-w%s", text_at(cell, "workload")),
                                  json_sprintf("-t%lld", threads));
        for (size_t word = 0; word < json_array_size(words); word++)
            add_once(options, json_array_get(words, word));
        json_decref(words);
        has_any = true;
    }
    json_t *results = has_any ? findings->simulate(findings, folder, json_incref(options)) : NULL;
    json_decref(options);
    if (results) {
        json_object_set_new(results, "stands_for", json_string(folder));
        findings->results[findings->count++] = results;
    }
}

/* A host moves a guest's CPUs, so a run and a calibration may have had different machines. */
static bool is_alike(double first_ns, double second_ns)
{
    return first_ns < 1.5 * second_ns && second_ns < 1.5 * first_ns;
}

static void calibrate_as_measured(const json_t *measured, const char *path)
{
    enum { MOST_TRIES = 5 };
    const json_t *cells = json_object_get(measured, "cells");
    struct sample transfers = {new_array(json_array_size(cells), sizeof(double)), 0};
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        transfers.values[transfers.count] = cell_median(cell, "transfer").value;
        transfers.count += transfers.values[transfers.count] > 0;
    }
    /* With that pinning, the first two threads had the pair of cores that `calibrate` probes. */
    bool is_comparable = transfers.count > 0 &&
                         strcmp(text_at(json_object_get(measured, "method"), "pin"), "cores") == 0;
    for (size_t tries = 0; tries < MOST_TRIES && !interrupted(); tries++) {
        calibrate_into(path);
        struct machine_profile profile = profile_read(path);
        double ns = profile.costs[COST_NEIGHBOUR];
        profile_free(&profile);
        if (!is_comparable || is_alike(ns, estimate_median(transfers).value))
            break;
    }
    free(transfers.values);
}

static void simulate(struct findings *findings)
{
    const json_t *measured = findings->results[0];
    char *path = format_text("%s/costs.json", findings->directory);
    calibrate_as_measured(measured, path);
    simulate_cells(findings, "this", json_object_get(measured, "cells"),
                   json_pack("[soss]", "--machine", json_string_nocheck(path), "--pin",
                             text_at(json_object_get(measured, "method"), "pin")));
    free(path);
    for (size_t index = 0; index < SL_COUNT_OF(published_machines); index++) {
        json_t *cells = read_published(published_machines[index]);
        simulate_cells(findings, published_machines[index], cells,
                       json_pack("[ss]", "--machine", published_machines[index]));
        json_decref(cells);
    }
}

static double thread_ns(const json_t *cell)
{
    double throughput = cell_median(cell, "throughput").value;
    return throughput > 0 ? 1e9 * number_at(cell, "threads") / throughput : number_at(cell, "ns");
}

/* A copy of a measured cell, with only the runs whose CPUs lay as the simulation's do. */
static json_t *comparable_runs(const json_t *cell, const json_t *twin)
{
    json_t *copy = must(json_deep_copy(cell));
    json_t *samples = json_object_get(copy, "samples");
    json_t *transfers = json_object_get(samples, "transfer");
    for (size_t run = json_array_size(transfers); run-- > 0;) {
        double ns = json_number_value(json_array_get(transfers, run));
        if (ns > 0 && !is_alike(ns, cell_median(twin, "transfer").value))
            json_array_remove(json_object_get(samples, "throughput"), run);
    }
    return copy;
}

/* The cells that have both figures, each as [real, simulated]. */
static json_t *pair_cells(const struct findings *findings, const json_t *simulated)
{
    const char *machine = text_at(simulated, "stands_for");
    json_t *cells = strcmp(machine, "this") == 0
                        ? json_incref(json_object_get(findings->results[0], "cells"))
                        : read_published(machine);
    json_t *pairs = must(json_array());
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        json_t *twin = find_cell(simulated, text_at(cell, "workload"), text_at(cell, "allocator"),
                                 (json_int_t)number_at(cell, "threads"));
        json_t *real = comparable_runs(cell, twin);
        if (thread_ns(real) > 0 && thread_ns(twin) > 0)
            json_array_append_new(pairs, json_pack("[OO]", real, twin));
        json_decref(real);
    }
    json_decref(cells);
    return pairs;
}

static bool is_counter(const json_t *cell)
{
    return strncmp(text_at(cell, "workload"), COUNTER, strlen(COUNTER)) == 0;
}

/* To be freed. */
static char *series_of(const json_t *cell)
{
    const char *workload = text_at(cell, "workload");
    return is_counter(cell) ? format_text("%s", workload + strlen(COUNTER))
                            : format_text("%s on %s", workload, text_at(cell, "allocator"));
}

static const char *kind_of(const json_t *real)
{
    return *text_at(real, "kind") ? "measured" : "published";
}

/* A published machine's profile is made from these cells. */
static bool is_input(const json_t *cell)
{
    return !*text_at(cell, "kind") &&
           number_at(cell, "threads") <=
               (strcmp(text_at(cell, "workload"), COUNTER "fetch-add") == 0 ? 2 : 1);
}

static void draw(const struct findings *findings, struct chart *chart)
{
    for (size_t number = 1; number < findings->count; number++) {
        json_t *pairs = pair_cells(findings, findings->results[number]);
        const char *machine = text_at(findings->results[number], "stands_for");
        char *axis = format_text("%s ns for a thread's operation",
                                 kind_of(json_array_get(json_array_get(pairs, 0), 0)));
        chart_panel(chart, strcmp(machine, "this") == 0 ? "this machine" : machine, axis,
                    "simulated ns", LOG_X | LOG_Y | DIAGONAL);
        size_t index = 0;
        json_t *pair = NULL;
        json_array_foreach (pairs, index, pair) {
            const json_t *twin = json_array_get(pair, 1);
            char *series = series_of(twin);
            double ns = thread_ns(twin);
            chart_add(chart,
                      &(struct point){series, "simulated", thread_ns(json_array_get(pair, 0)), ns,
                                      ns, ns, false, cell_caveat(twin) != NULL});
            free(series);
        }
        json_decref(pairs);
        free(axis);
    }
}

/* Returns the machine's row of the summary. */
static json_t *print_machine(const char *machine, const json_t *pairs, FILE *stream)
{
    json_t *grid =
        json_pack("[[ssosss]]", "workload", "threads",
                  json_sprintf("%s ns", kind_of(json_array_get(json_array_get(pairs, 0), 0))),
                  "simulated ns", "simulated/real", "verdict");
    struct sample factors = {new_array(json_array_size(pairs), sizeof(double)), 0};
    double worst = 1;
    size_t far = 0;
    size_t marked = 0;
    size_t index = 0;
    json_t *pair = NULL;
    json_array_foreach (pairs, index, pair) {
        const json_t *twin = json_array_get(pair, 1);
        double real = thread_ns(json_array_get(pair, 0));
        double ratio = thread_ns(twin) / real;
        double factor = fmax(ratio, 1 / ratio);
        bool is_given = is_input(json_array_get(pair, 0));
        bool is_judged = !is_given && !cell_caveat(twin);
        char *series = series_of(twin);
        json_array_append_new(grid, json_pack("[ooooos]", json_text(series), show_threads(twin),
                                              json_sprintf("%.1f", real),
                                              json_sprintf("%.1f", thread_ns(twin)),
                                              json_sprintf("%.2f", ratio),
                                              is_given            ? "the profile's input"
                                              : cell_caveat(twin) ? cell_caveat(twin)
                                              : factor > 2        ? "off by over 2 times"
                                                                  : "predicted"));
        free(series);
        if (!is_given)
            factors.values[factors.count++] = factor;
        worst = is_judged ? fmax(worst, factor) : worst;
        far += is_judged && factor > 2;
        marked += !is_given && cell_caveat(twin);
    }
    fprintf(stream, "%s\n", machine);
    print_grid(grid, stream);
    fputc('\n', stream);
    json_t *row = json_pack(
        "[soooo o]", machine, json_sprintf("%zu", factors.count),
        factors.count ? json_sprintf("%.0f%%", 100 * (estimate_median(factors).value - 1))
                      : json_string("-"),
        json_sprintf("%zu", marked), json_sprintf("%.2f", worst), json_sprintf("%zu", far));
    free(factors.values);
    json_decref(grid);
    return row;
}

static void print(const struct findings *findings, FILE *stream)
{
    json_t *summary = json_pack("[[ssssss]]", "machine", "predicted cells", "median error",
                                "marked !", "worst unmarked", "over 2 times");
    for (size_t number = 1; number < findings->count; number++) {
        json_t *pairs = pair_cells(findings, findings->results[number]);
        json_array_append_new(
            summary,
            print_machine(text_at(findings->results[number], "stands_for"), pairs, stream));
        json_decref(pairs);
    }
    fputs(
        "An error is the larger of the two figures over the smaller. Runs are left out if a host\n"
        "had moved this machine's CPUs apart or together.\n",
        stream);
    print_grid(summary, stream);
    json_decref(summary);
}

const struct experiment experiment_simulator = {
    "simulator",
    "the simulator's predictions against this machine, and against three published ones",
    SWEEP_CORES,
    (const char *const[]){"-ago1.15", "-w" COUNTER "fetch-add", "-w" COUNTER "cas-loop",
                          "-w" COUNTER "spin-lock", "-w" COUNTER "ticket-lock",
                          "-w" COUNTER "futex-lock", "-w" COUNTER "yield-lock", "-wcentral",
                          "-walloc-kib", "--latency-runs=0", NULL},
    simulate,
    draw,
    print,
};
