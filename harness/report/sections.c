/* Merging results into sections, and looking things up in them. */
#include "harness/report/report.h"

#include "core/base/text.h"
#include "harness/common/util.h"
#include "harness/report/variables.h"

#include <stdlib.h>
#include <string.h>

static bool agree(const json_t *a, const json_t *b, const char *part, const char *key)
{
    json_t *first = json_object_get(json_object_get(a, part), key);
    json_t *second = json_object_get(json_object_get(b, part), key);
    return !first || !second || json_equal(first, second);
}

bool is_simulated(const json_t *section)
{
    return json_object_get(json_object_get(section, "method"), "topology") != NULL;
}

static bool may_pool(const json_t *section, const json_t *results)
{
    static const char *const settings[][2] = {
        {"method", "seconds"}, {"method", "warm_up"},   {"method", "pin"},
        {"method", "pair"},    {"build", "commit"},     {"method", "topology"},
        {"method", "costs"},   {"method", "latencies"}, {"method", "slowdown"},
    };
    bool same =
        is_simulated(section) == is_simulated(results) && !machine_difference(section, results);
    for (size_t index = 0; index < SL_COUNT_OF(settings); index++)
        same &= agree(section, results, settings[index][0], settings[index][1]);
    /* One name must mean one thing. */
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(results, "allocators"), name, value)
        same &= agree(section, results, "allocators", name);
    json_object_foreach (json_object_get(results, "recordings"), name, value)
        same &= agree(section, results, "recordings", name);
    json_t *cells = json_object_get(results, "cells");
    for (size_t index = 0; same && index < json_array_size(cells); index++) {
        json_t *cell = json_array_get(cells, index);
        json_t *twin = find_cell(section, text_at(cell, "workload"), text_at(cell, "allocator"),
                                 (json_int_t)number_at(cell, "threads"));
        same = !twin || (strcmp(text_at(twin, "kind"), text_at(cell, "kind")) == 0 &&
                         flag_at(twin, "oversubscribed") == flag_at(cell, "oversubscribed"));
    }
    return same;
}

static void pool_cell(json_t *section, json_t *cell)
{
    json_t *twin = find_cell(section, text_at(cell, "workload"), text_at(cell, "allocator"),
                             (json_int_t)number_at(cell, "threads"));
    if (!twin) {
        json_array_append(array_at(section, "cells"), cell);
        return;
    }
    const char *metric = NULL;
    json_t *values = NULL;
    json_object_foreach (json_object_get(cell, "samples"), metric, values)
        json_array_extend(array_at(object_at(twin, "samples"), metric), values);
    pool_planned_runs(twin, cell);
    /* That includes an error: a cell that failed once has failed. */
    json_object_update_missing(twin, cell);
}

static bool holds(const json_t *section, const json_t *results)
{
    json_t *sources = json_object_get(section, "sources");
    for (size_t index = 0; index < json_array_size(sources); index++) {
        if (strcmp(text_at(json_array_get(sources, index), "id"), text_at(results, "id")) == 0)
            return true;
    }
    return false;
}

void report_merge(json_t *sections, json_t *results)
{
    size_t index = 0;
    json_t *section = NULL;
    json_array_foreach (sections, index, section) {
        if (holds(section, results)) {
            notice("the run %s is given twice, and counted once", text_at(results, "id"));
            return;
        }
    }
    /* Reports write this member unescaped, so it must never come from a file. */
    json_object_del(results, "missing_shards");
    json_object_del(results, "labels");
    mark_planned_runs(results);
    for (index = 0; (section = json_array_get(sections, index)) && !may_pool(section, results);)
        index++;
    json_t *source =
        json_pack("{sO sO* sO*}", "id", json_object_get(results, "id"), "date",
                  json_object_get(results, "date"), "method", json_object_get(results, "method"));
    if (!section) {
        if (index > 0)
            notice("the run %s is kept apart: its hardware, settings or allocators differ",
                   text_at(results, "id"));
        json_object_set_new(results, "sources", json_pack("[o]", source));
        json_array_append(sections, results);
        section_name_cells(results);
        return;
    }
    json_array_append_new(array_at(section, "sources"), source);
    static const char *const tables[] = {"allocators", "units", "recordings", "sweeps"};
    for (index = 0; index < SL_COUNT_OF(tables); index++)
        json_object_update_missing(object_at(section, tables[index]),
                                   json_object_get(results, tables[index]));
    json_t *element = NULL;
    json_array_foreach (json_object_get(results, "notes"), index, element)
        add_once(array_at(section, "notes"), element);
    json_array_foreach (json_object_get(results, "cells"), index, element)
        pool_cell(section, element);
    section_name_cells(section);
}

void report_note_missing_shards(json_t *sections)
{
    json_t *present = must(json_object());
    size_t index = 0;
    json_t *section = NULL;
    json_array_foreach (sections, index, section) {
        json_t *sources = json_object_get(section, "sources");
        for (size_t place = 0; place < json_array_size(sources); place++)
            json_object_set_new(
                present,
                text_at(json_object_get(json_array_get(sources, place), "method"), "shard"),
                json_true());
    }
    const char *first = json_object_iter_key(json_object_iter(present));
    unsigned long total =
        first && strchr(first, '/') ? strtoul(strchr(first, '/') + 1, NULL, 10) : 0;
    char missing[256] = "";
    for (unsigned long shard = 1; shard <= total && strlen(missing) < sizeof missing - 1; shard++) {
        char name[48];
        snprintf(name, sizeof name, "%lu/%lu", shard, total);
        if (!json_object_get(present, name))
            sl_text_append(missing, sizeof missing, " %s", name);
    }
    if (*missing) {
        notice("the sweep is incomplete, without the shards%s", missing);
        json_object_set_new(json_array_get(sections, 0), "missing_shards", json_string(missing));
        json_array_append_new(
            array_at(json_array_get(sections, 0), "notes"),
            json_sprintf("the sweep is incomplete, without the shards%s", missing));
    }
    json_decref(present);
}

json_t *distinct_values(const json_t *section, const char *key, const char *group)
{
    json_t *values = must(json_array());
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell) {
        if (!group || strcmp(text_at(cell, "group"), group) == 0)
            add_once(values, json_object_get(cell, key));
    }
    /* Numbers are sorted, since shards bring thread counts in any order. */
    for (index = 1; json_is_number(json_array_get(values, index)); index++) {
        json_t *value = json_incref(json_array_get(values, index));
        size_t place = 0;
        while (json_number_value(json_array_get(values, place)) < json_number_value(value))
            place++;
        json_array_remove(values, index);
        json_array_insert_new(values, place, value);
    }
    return values;
}

struct ranked_cell {
    double ranks[4];
    json_t *cell;
};

static int by_ranks(const void *first, const void *second)
{
    const struct ranked_cell *cells[2] = {first, second};
    size_t index = 0;
    while (index + 1 < SL_COUNT_OF(cells[0]->ranks) &&
           cells[0]->ranks[index] == cells[1]->ranks[index])
        index++;
    return (cells[0]->ranks[index] > cells[1]->ranks[index]) -
           (cells[0]->ranks[index] < cells[1]->ranks[index]);
}

/* Names are numbered as they first appear. */
static double rank_of(json_t *ranks, const char *name)
{
    if (!json_object_get(ranks, name))
        json_object_set_new(ranks, name, json_real((double)json_object_size(ranks)));
    return number_at(ranks, name);
}

json_t *cells_in_order(const json_t *section, const char *group)
{
    json_t *all = json_object_get(section, "cells");
    struct ranked_cell *ranked = new_array(json_array_size(all), sizeof *ranked);
    json_t *ranks = must(json_object());
    /* The plan's order, which shards do not keep. */
    const char *name = NULL;
    json_t *cell = NULL;
    json_object_foreach (json_object_get(section, "allocators"), name, cell)
        rank_of(object_at(ranks, "allocators"), name);
    size_t count = 0;
    size_t index = 0;
    json_array_foreach (all, index, cell) {
        if (strcmp(text_at(cell, "group"), group) == 0)
            ranked[count++] = (struct ranked_cell){
                {number_at(cell, "threads"),
                 rank_of(object_at(ranks, "workloads"), text_at(cell, "workload")),
                 rank_of(object_at(ranks, "allocators"), text_at(cell, "allocator")),
                 (double)index},
                cell};
    }
    qsort(ranked, count, sizeof *ranked, by_ranks);
    json_t *cells = must(json_array());
    for (index = 0; index < count; index++)
        json_array_append(cells, ranked[index].cell);
    json_decref(ranks);
    free(ranked);
    return cells;
}

bool are_rivals(const json_t *cell, const json_t *other)
{
    return number_at(cell, "threads") == number_at(other, "threads") &&
           strcmp(text_at(cell, "workload"), text_at(other, "workload")) == 0;
}

struct estimate cell_median(const json_t *cell, const char *metric)
{
    struct sample sample = cell_sample(cell, metric);
    struct estimate median = estimate_median(sample);
    free(sample.values);
    return median;
}

double cell_total(const json_t *cell, const char *metric)
{
    struct sample sample = cell_sample(cell, metric);
    double total = 0;
    for (size_t index = 0; index < sample.count; index++)
        total += sample.values[index];
    free(sample.values);
    return total;
}

const char *metric_unit(const json_t *section, const json_t *cell, const char *metric)
{
    if (strcmp(metric, "throughput") == 0)
        return text_at(cell, "unit");
    return text_at(json_object_get(section, "units"), metric);
}

static char *describe_simulation(const json_t *method)
{
    char changes[128] = "";
    if (*text_at(method, "latencies") && strcmp(text_at(method, "latencies"), "by distance") != 0)
        sl_text_append(changes, sizeof changes, ", and a matrix of latencies");
    if (number_at(method, "slowdown") > 0 && number_at(method, "slowdown") != 1)
        sl_text_append(changes, sizeof changes, ", slowed %.3g times",
                       number_at(method, "slowdown"));
    return format_text("simulated: '%s', with the costs of %s%s", text_at(method, "topology"),
                       text_at(method, "calibrated_on"), changes);
}

char *hardware_line(const json_t *section)
{
    json_t *hardware = json_object_get(json_object_get(section, "machine"), "hardware");
    json_t *method = json_object_get(section, "method");
    if (is_simulated(section))
        return describe_simulation(method);
    return format_text("%s (%s; %s), %.0f CPUs, %.0f GiB", text_at(hardware, "cpu"),
                       text_at(hardware, "cpu_model"), text_at(hardware, "architecture"),
                       number_at(hardware, "cpus"), number_at(hardware, "memory_gib"));
}

bool is_exact(const json_t *cell)
{
    return strcmp(text_at(cell, "kind"), "simulated") == 0 && !cell_error(cell) &&
           json_array_size(json_object_get(json_object_get(cell, "samples"), "throughput")) == 1;
}

const char *exact_verdict(double ratio)
{
    return ratio >= 1 + LEAST_DIFFERENCE   ? "faster with this seed"
           : ratio <= 1 - LEAST_DIFFERENCE ? "slower with this seed"
                                           : "level with this seed";
}

bool has_failed_cells(const json_t *section)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell) {
        if (cell_error(cell))
            return true;
    }
    return false;
}
