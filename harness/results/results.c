#include "harness/results/results.h"

#include <string.h>

static guint hash_cell(const void *key)
{
    const struct cell *cell = key;
    return (g_str_hash(cell->workload) * 0x9e3779b1 + g_str_hash(cell->allocator)) * 0x9e3779b1 +
           cell->threads;
}

static gboolean is_same_cell(const void *first, const void *second)
{
    const struct cell *cell = first;
    const struct cell *other = second;
    return are_rivals(cell, other) && strcmp(cell->allocator, other->allocator) == 0;
}

struct results *results_new(void)
{
    struct results *results =
        POOL_NEW(struct results, .arguments = pool_list(), .sweeps = map_new(),
                 .allocators = map_new(), .recordings = map_new(), .inputs = map_new(),
                 .files = map_new(), .flags = map_new(), .notes = map_new());
    results_set_cells(results, pool_list());
    return results;
}

struct cell *results_add_cell(struct results *results, struct cell *cell)
{
    if (!cell->samples) {
        cell->samples = map_new();
        cell->timeline = pool_array(sizeof(struct moment));
    }
    list_add(results->cells, cell);
    g_hash_table_add(results->cell_index, cell);
    return cell;
}

void results_set_cells(struct results *results, const GPtrArray *cells)
{
    results->cells = pool_list();
    results->cell_index =
        pool_adopt(g_hash_table_new(hash_cell, is_same_cell), (GDestroyNotify)g_hash_table_unref);
    EACH (struct cell, cell, cells)
        results_add_cell(results, cell);
}

struct cell *results_twin(const struct results *results, const struct cell *cell)
{
    return g_hash_table_lookup(results->cell_index, cell);
}

struct cell *results_find(const struct results *results, const char *workload,
                          const char *allocator, uint32_t threads)
{
    return results_twin(
        results, &(struct cell){.workload = workload, .allocator = allocator, .threads = threads});
}

struct cell *results_rival(const struct results *results, const struct cell *cell,
                           const char *allocator)
{
    struct cell wanted = *cell;
    wanted.allocator = allocator;
    return results_twin(results, &wanted);
}

GPtrArray *results_rivals(const struct results *results)
{
    struct map *by_name = map_new();
    GPtrArray *all = pool_list();
    EACH (const struct cell, cell, results->cells) {
        GPtrArray *rivals = map_list(
            by_name, pool_format("%u %d %s", cell->threads, cell->is_apart, cell->workload));
        if (rivals->len == 0)
            list_add(all, rivals);
        list_add(rivals, cell);
    }
    return all;
}

void results_number_rounds(struct results *results)
{
    static uint64_t numbered;
    if (!results->method.order || results->has_rounds)
        return;
    results->has_rounds = true;
    numbered++;
    EACH (struct cell, cell, results->cells)
        cell_number_rounds(cell, numbered << 32);
}

const struct description *results_description(const struct results *results, const char *name)
{
    const struct description *description = map_value(results->allocators, name);
    return description ? description : POOL_NEW(struct description, .others = map_new());
}

bool is_simulated(const struct results *results)
{
    return results->method.topology != NULL;
}

uint64_t count_all_runs(const struct results *results)
{
    uint64_t runs = 0;
    EACH (const struct cell, cell, results->cells)
        runs += cell->runs + cell->sampled_runs;
    return runs;
}

bool has_failed_cells(const struct results *results)
{
    EACH (const struct cell, cell, results->cells) {
        if (cell->outcome.error)
            return true;
    }
    return false;
}
