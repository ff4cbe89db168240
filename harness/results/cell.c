#include "harness/results/cell.h"

#include <string.h>

const char *const kind_names[KINDS] = {"measured", "simulated", "published"};

const struct field cell_fields[] = {FIELD(cell, workload, .is_required = true),
                                    FIELD(cell, allocator, .is_required = true),
                                    FIELD(cell, threads, .is_required = true),
                                    FIELD(cell, oversubscribed),
                                    FIELD(cell, in_mean),
                                    FIELD(cell, runs),
                                    FIELD(cell, sampled_runs),
                                    FIELD(cell, spent_seconds),
                                    FIELD(cell, ending),
                                    {0}};

const struct field outcome_fields[] = {FIELD(outcome, unit),       FIELD(outcome, error),
                                       FIELD(outcome, cause),      FIELD(outcome, order),
                                       FIELD(outcome, bottleneck), FIELD(outcome, allocator_limit),
                                       FIELD(outcome, caveat),     {0}};

const struct metric_definition *captured_metric(const char *captures, const char *name)
{
    const char *start = pool_format("\n%s:", name);
    const char *line = strstr(pool_format("\n%s", captures ? captures : ""), start);
    return line ? POOL_NEW(struct metric_definition, pool_text(name), "units",
                           g_str_has_prefix(line + strlen(start), "lower") ? BETTER_LOWER
                                                                           : BETTER_HIGHER)
                : NULL;
}

GPtrArray *captured_names(const char *captures)
{
    GPtrArray *names = pool_list();
    const GPtrArray *lines = pool_split(captures ? captures : "", "\n");
    EACH (const char, line, lines) {
        if (*line)
            list_add(names, pool_format("%.*s", (int)strcspn(line, ":"), line));
    }
    return names;
}

const struct metric_definition *metric_or_counter(const char *name)
{
    enum metric metric = metric_named(name);
    return metric < METRICS
               ? metric_definition(metric)
               : POOL_NEW(struct metric_definition, pool_text(name), "count", BETTER_NEITHER);
}

struct samples *samples_new(const struct metric_definition *metric)
{
    return POOL_NEW(struct samples, metric, pool_array(sizeof(double)),
                    pool_array(sizeof(uint64_t)), .bands = pool_array(sizeof(struct band)));
}

struct samples *cell_open_samples(struct cell *cell, const struct metric_definition *metric)
{
    struct entry *entry = map_add(cell->samples, metric->name);
    if (!entry->value)
        entry->value = samples_new(metric);
    return entry->value;
}

static void add_outcome(struct cell *cell, const struct outcome *outcome,
                        const struct moment *moments, size_t moment_count)
{
    for (const struct field *field = outcome_fields; field->name; field++) {
        if (!field_text(field, &cell->outcome))
            FIELD_IN(const char *, &cell->outcome, field) = field_text(field, outcome);
    }
    if (cell->timeline->len == 0)
        g_array_append_vals(cell->timeline, moments, (guint)moment_count);
}

void cell_add_run(const struct run *run)
{
    struct cell *cell = run->cell;
    for (size_t index = 0; index < run->reading_count; index++) {
        struct run_value reading = run->readings[index];
        const struct samples *samples = cell_open_samples(cell, reading.metric);
        g_array_append_val(samples->values, reading.value);
        g_array_append_vals(samples->bands, reading.band, reading.band != NULL);
    }
    cell->spent_seconds += run->spent_seconds;
    add_outcome(cell, &run->outcome, run->moments, run->moment_count);
    *(run->is_sampled ? &cell->sampled_runs : &cell->runs) += !run->outcome.error;
}

void cell_number_rounds(struct cell *cell, uint64_t first)
{
    EACH_ENTRY (entry, cell->samples) {
        const struct samples *samples = entry->value;
        guint count = samples->values->len;
        g_array_set_size(samples->rounds, 0);
        /* If some runs lack the metric, nothing says which. */
        if (count != (is_sampled_metric(entry->key) ? cell->sampled_runs : cell->runs))
            continue;
        for (uint64_t round = first; round < first + count; round++)
            g_array_append_val(samples->rounds, round);
    }
}

void cell_pool(struct cell *cell, const struct cell *twin)
{
    EACH_ENTRY (entry, twin->samples) {
        const struct samples *more = entry->value;
        const struct samples *all = cell_open_samples(cell, more->metric);
        g_array_append_vals(all->values, more->values->data, more->values->len);
        g_array_append_vals(all->bands, more->bands->data, more->bands->len);
        g_array_append_vals(all->rounds, more->rounds->data, more->rounds->len);
        if (all->rounds->len != all->values->len)
            g_array_set_size(all->rounds, 0);
    }
    if (g_strcmp0(twin->ending, ENDED_SPENT) == 0)
        cell->ending = twin->ending;
    /* That includes an error: a cell that failed once has failed. */
    add_outcome(cell, &twin->outcome, (struct moment *)twin->timeline->data, twin->timeline->len);
    cell->runs += twin->runs;
    cell->sampled_runs += twin->sampled_runs;
    cell->is_open |= twin->is_open;
    cell->planned_runs += twin->planned_runs;
    cell->planned_sampled_runs += twin->planned_sampled_runs;
}

struct samples *cell_samples(const struct cell *cell, const char *metric)
{
    return cell && !cell->outcome.error ? map_value(cell->samples, metric) : NULL;
}

static struct samples *samples_of(const struct cell *cell, enum metric metric)
{
    return cell_samples(cell, metric_definition(metric)->name);
}

struct sample samples_values(const struct samples *samples)
{
    return samples ? (struct sample){(double *)samples->values->data, samples->values->len}
                   : (struct sample){0};
}

struct sample cell_sample(const struct cell *cell, enum metric metric)
{
    return samples_values(samples_of(cell, metric));
}

bool has_band(const struct samples *samples)
{
    return samples && samples->bands->len > 0 && samples->bands->len == samples->values->len;
}

struct banded samples_band(const struct samples *samples)
{
    return (struct banded){samples_values(samples), (const struct band *)samples->bands->data};
}

bool cell_has(const struct cell *cell, enum metric metric)
{
    return cell_sample(cell, metric).count > 0;
}

struct estimate samples_median(struct samples *samples)
{
    if (samples->median_count != samples->values->len)
        samples->median = has_band(samples) ? band_of_level(samples_band(samples))
                                            : estimate_median(samples_values(samples));
    samples->median_count = samples->values->len;
    return samples->median;
}

struct estimate cell_median(const struct cell *cell, enum metric metric)
{
    struct samples *samples = samples_of(cell, metric);
    return samples ? samples_median(samples) : (struct estimate){0};
}

double cell_total(const struct cell *cell, enum metric metric)
{
    struct sample sample = cell_sample(cell, metric);
    double total = 0;
    for (size_t index = 0; index < sample.count; index++)
        total += sample.values[index];
    return total;
}

const char *throughput_unit(const struct cell *cell)
{
    return cell->outcome.unit ? cell->outcome.unit : "";
}

bool cell_is_exact(const struct cell *cell, const char *metric)
{
    const struct samples *samples = cell_samples(cell, metric);
    return cell->kind == SIMULATED && samples_values(samples).count == 1 && !has_band(samples);
}

const char *with_placement(const char *workload, const struct cell *cell)
{
    return cell->is_apart ? pool_format("%s (CPUs apart)", workload) : workload;
}

bool are_rivals(const struct cell *cell, const struct cell *other)
{
    return cell && cell->threads == other->threads && cell->is_apart == other->is_apart &&
           strcmp(cell->workload, other->workload) == 0;
}
