#include "harness/report/sections.h"

#include "core/base/text.h"
#include "harness/measure/identity.h"
#include "harness/report/cell_names.h"
#include "harness/results/placements.h"
#include "harness/results/rivals.h"

#include <inttypes.h>
#include <string.h>

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

const char *machine_line(const struct results *results)
{
    const struct hardware *hardware = &results->machine.hardware;
    const struct method *method = &results->method;
    if (!is_simulated(results))
        return pool_format("%s (%s; %s), %u CPUs, %u GiB", or_empty(hardware->cpu),
                           or_empty(hardware->cpu_model), or_empty(hardware->architecture),
                           hardware->cpus, hardware->memory_gib);
    bool has_matrix = method->latencies && strcmp(method->latencies, "by distance") != 0;
    bool is_slowed = method->slowdown > 0 && method->slowdown != 1;
    return pool_format("simulated: '%s', with the costs of %s%s%s", method->topology,
                       or_empty(method->calibrated_on),
                       has_matrix ? ", and a matrix of latencies" : "",
                       is_slowed ? pool_format(", slowed %.3g times", method->slowdown) : "");
}

const char *section_subtitle(const struct section *section)
{
    return pool_format("%s%s%s%s", section->machine,
                       section->has_failures ? "; failed cells are left out" : "",
                       section->shortfall ? "; " : "", or_empty(section->shortfall));
}

/* A simulation's nth run is the same whenever it has the same seed, so it counts once. */
static struct cell *without_repeats(struct section *section, const struct results *results,
                                    struct cell *cell)
{
    if (cell->kind != SIMULATED)
        return cell;
    struct entry *seen =
        map_add(section->seeds, pool_format("%" PRIu64 " %u %s\n%s", results->method.seed,
                                            cell->threads, cell->workload, cell->allocator));
    size_t repeats = seen->count;
    seen->count = MAX(repeats, cell->runs);
    if (repeats == 0)
        return cell;
    map_add(section->results->notes, "simulations that repeat a seed are counted once");
    bool *is_new = pool_alloc(cell->runs, sizeof *is_new);
    for (size_t run = repeats; run < cell->runs; run++)
        is_new[run] = true;
    return cell_with_runs(cell, is_new);
}

static void pool_results(struct section *section, const struct results *more)
{
    struct results *pooled = section->results;
    map_add_missing(pooled->allocators, more->allocators);
    map_add_missing(pooled->recordings, more->recordings);
    map_add_missing(pooled->inputs, more->inputs);
    map_add_missing(pooled->sweeps, more->sweeps);
    map_add_missing(pooled->notes, more->notes);
    EACH (struct cell, cell, more->cells) {
        struct cell *fresh = without_repeats(section, more, cell);
        if (results_twin(pooled, cell))
            cell_pool(results_twin(pooled, cell), fresh);
        else
            results_add_cell(pooled, fresh);
    }
    list_add(section->sources, more);
}

void note_planned_runs(struct results *results)
{
    bool has_budget = results->method.budget > 0;
    EACH (struct cell, cell, results->cells) {
        bool is_program = g_strcmp0(cell->outcome.unit, "runs/s") == 0;
        cell->is_open = has_budget && !cell->ending;
        cell->planned_runs = has_budget || results->is_split ? 0 : results->method.runs;
        cell->planned_sampled_runs = is_program ? 0 : results->method.latency_runs;
    }
}

static void add_results(GPtrArray *sections, struct results *results)
{
    note_planned_runs(results);
    results_number_rounds(results);
    const char *difference = NULL;
    EACH (struct section, section, sections) {
        const struct map *old_names = conditions_difference(section->results, results, SAME_BUILDS)
                                          ? map_new()
                                          : adopt_names(results, section->results, SAME_BUILDS);
        EACH_ENTRY (name, old_names)
            notice("'%s' has the contents of '%s', and counts as that", name->text, name->key);
        const char *found = results_difference(section->results, results);
        if (!found) {
            pool_results(section, results);
            return;
        }
        difference = difference ? difference : found;
    }
    struct section *section =
        POOL_NEW(struct section, results, LIST(results), machine_line(results), difference,
                 .seeds = map_new(), .given_labels = map_new());
    EACH (struct cell, cell, results->cells)
        without_repeats(section, results, cell);
    list_add(sections, section);
}

GPtrArray *make_sections(const GPtrArray *all)
{
    /* One copy of a run may have been resumed, or have gone on, since another was made. */
    struct map *by_id = map_new();
    EACH (struct results, results, all) {
        struct entry *known = map_add(by_id, results->id);
        if (known->value)
            notice("the run %s is given twice, and counted once", results->id);
        if (!known->value || count_all_runs(results) > count_all_runs(known->value))
            known->value = results;
    }
    GPtrArray *sections = pool_list();
    EACH_ENTRY (entry, by_id)
        add_results(sections, entry->value);
    EACH (struct section, section, sections) {
        results_split_placements(section->results);
        section_arrange(section);
    }
    return sections;
}

void note_missing_shards(const GPtrArray *sections)
{
    struct map *present = map_new();
    EACH (const struct section, section, sections) {
        EACH (const struct results, source, section->sources)
            map_add(present, or_empty(source->method.shard));
    }
    struct section *first = sections->pdata[0];
    const char *slash = strchr(or_empty(first->results->method.shard), '/');
    unsigned long total = slash ? strtoul(slash + 1, NULL, 10) : 0;
    char missing[256] = "";
    for (unsigned long shard = 1; shard <= total && strlen(missing) < sizeof missing - 1; shard++) {
        if (!map_find(present, pool_format("%lu/%lu", shard, total)))
            sl_text_append(missing, sizeof missing, " %lu/%lu", shard, total);
    }
    if (!*missing)
        return;
    const char *note = pool_format("the sweep is incomplete, without the shards%s", missing);
    notice("%s", note);
    map_add(first->results->notes, note);
    first->missing_shards = pool_text(missing);
    section_arrange(first);
}

/* Timed runs, and sampled ones. */
struct tally {
    uint64_t done[2], planned[2];
    bool is_open;
};

static void count_runs(struct tally *tally, const struct cell *cell)
{
    uint64_t done[] = {cell_sample(cell, METRIC_THROUGHPUT).count, cell->sampled_runs};
    uint64_t planned[] = {cell->planned_runs, cell->planned_sampled_runs};
    /* A failed cell gets no more runs. */
    for (size_t kind = 0; !cell->outcome.error && kind < 2; kind++) {
        tally->is_open |= cell->is_open;
        tally->done[kind] += done[kind];
        tally->planned[kind] += MAX(done[kind], planned[kind]);
    }
}

static const char *shortfall_of(const struct tally *tally)
{
    if (tally->is_open)
        return pool_format("unfinished: %" PRIu64 " runs so far", tally->done[0]);
    for (size_t kind = 0; kind < 2; kind++) {
        if (tally->done[kind] < tally->planned[kind])
            return pool_format("unfinished: %" PRIu64 " of %" PRIu64 " %sruns", tally->done[kind],
                               tally->planned[kind], kind ? "sampled " : "");
    }
    return NULL;
}

const char *cell_shortfall(const struct cell *cell)
{
    struct tally tally = {0};
    count_runs(&tally, cell);
    return shortfall_of(&tally);
}

/* Names are in the order in which they first appear. */
struct order {
    struct map *workloads, *allocators;
};

static int by_rank(const void *first, const void *second, void *context)
{
    const struct order *order = context;
    const struct cell *cells[] = {*(struct cell *const *)first, *(struct cell *const *)second};
    size_t ranks[2][3];
    for (size_t side = 0; side < 2; side++) {
        ranks[side][0] = cells[side]->threads;
        ranks[side][1] = map_find(order->workloads, cells[side]->workload)->place;
        ranks[side][2] = map_find(order->allocators, cells[side]->allocator)->place;
    }
    size_t at = ranks[0][0] != ranks[1][0] ? 0 : ranks[0][1] != ranks[1][1] ? 1 : 2;
    return (ranks[0][at] > ranks[1][at]) - (ranks[0][at] < ranks[1][at]);
}

void section_arrange(struct section *section)
{
    name_cells(section->results, section->given_labels);
    section->groups = map_new();
    section->allocators = map_new();
    section->series = map_new();
    /* The allocators in the plan's order, which shards do not keep. */
    struct order order = {map_new(), map_new()};
    map_add_missing(order.allocators, section->results->allocators);
    struct tally tally = {0};
    EACH (const struct cell, cell, section->results->cells) {
        list_add(map_list(section->groups, cell->names.group), cell);
        list_add(map_list(section->allocators, cell->allocator), cell);
        map_add(section->series, cell->names.series);
        map_add(order.workloads, cell->workload);
        map_add(order.allocators, cell->allocator);
        count_runs(&tally, cell);
    }
    section->rivals = pool_list();
    EACH_ENTRY (group, section->groups) {
        GPtrArray *cells = group->value;
        GPtrArray *rivals = NULL;
        g_ptr_array_sort_with_data(cells, by_rank, &order);
        EACH (const struct cell, cell, cells) {
            if (!rivals || !are_rivals(rivals->pdata[0], cell))
                list_add(section->rivals, rivals = pool_list());
            list_add(rivals, cell);
        }
    }
    section->shortfall = shortfall_of(&tally);
    if (!section->shortfall && section->missing_shards)
        section->shortfall =
            pool_format("unfinished: without the shards%s", section->missing_shards);
    section->has_failures = has_failed_cells(section->results);
}
