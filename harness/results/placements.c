#include "harness/results/placements.h"

#include "harness/results/rivals.h"

#include <gsl/gsl_sort_double.h>

#include <math.h>

/* A core's own speed changes by less than this. */
#define LEAST_TRANSFER_FACTOR 2.0
/* For all the tests of a set of rivals together. */
#define SPLIT_SIGNIFICANCE 0.01

double transfer_boundary(const double *times, size_t count, size_t least)
{
    g_autofree double *logarithms = new_array(count, sizeof *logarithms);
    size_t known = 0;
    double total = 0;
    for (size_t index = 0; index < count; index++) {
        if (times[index] > 0)
            total += logarithms[known++] = log(times[index]);
    }
    gsl_sort(logarithms, 1, known);
    /* Otsu's rule: the cut with the most variance between its two sides. */
    double boundary = INFINITY;
    double most = 0;
    double below = 0;
    for (size_t cut = 1; cut + least <= known; cut++) {
        below += logarithms[cut - 1];
        double low = below / (double)cut;
        double high = (total - below) / (double)(known - cut);
        double between = (double)cut * (double)(known - cut) * pow(high - low, 2);
        if (cut >= least && between > most) {
            most = between;
            boundary = high - low >= log(LEAST_TRANSFER_FACTOR) ? exp((low + high) / 2) : INFINITY;
        }
    }
    return boundary;
}

static struct cell *side_of(const struct cell *cell, double boundary, bool is_apart)
{
    struct sample transfers = cell_sample(cell, METRIC_TRANSFER);
    g_autofree bool *flags = new_array(cell->runs, sizeof *flags);
    for (size_t run = 0; run < cell->runs; run++)
        flags[run] = transfers.values[run] > 0 && (transfers.values[run] > boundary) == is_apart;
    struct cell *side = cell_with_runs(cell, flags);
    side->is_apart = is_apart;
    return side;
}

/* Whether some cell's throughput differs between the sides, or its ratio to the first. */
static bool sides_differ(const GPtrArray *close, const GPtrArray *apart)
{
    double least = 1;
    guint first = close->len;
    for (guint index = 0; index < close->len; index++) {
        const struct cell *near = close->pdata[index];
        const struct cell *far = apart->pdata[index];
        if (near->runs == 0 || far->runs == 0)
            continue;
        first = MIN(first, index);
        struct estimate near_ratio = compare_cells(close->pdata[first], near, THROUGHPUT).ratio;
        struct estimate far_ratio = compare_cells(apart->pdata[first], far, THROUGHPUT).ratio;
        least = fmin(least, chance_of_gap(estimate_level(cell_sample(near, METRIC_THROUGHPUT)),
                                          estimate_level(cell_sample(far, METRIC_THROUGHPUT))));
        if (near_ratio.error > 0 && far_ratio.error > 0)
            least = fmin(least, chance_of_gap(near_ratio, far_ratio));
    }
    return least <= SPLIT_SIGNIFICANCE / (2 * close->len - 1);
}

static bool can_be_split(const struct cell *cell)
{
    const struct samples *transfers = cell_samples(cell, metric_definition(METRIC_TRANSFER)->name);
    return transfers && !cell->is_apart && cell->runs > 0 && transfers->rounds->len == cell->runs &&
           cell_sample(cell, METRIC_THROUGHPUT).count == cell->runs;
}

bool divide_rivals(const GPtrArray *rivals, GPtrArray **close, GPtrArray **apart)
{
    g_autoptr(GArray) times = g_array_new(false, false, sizeof(double));
    EACH (const struct cell, cell, rivals) {
        struct sample transfers = cell_sample(cell, METRIC_TRANSFER);
        g_array_append_vals(times, transfers.values,
                            can_be_split(cell) ? (guint)transfers.count : 0);
    }
    double boundary = transfer_boundary((double *)times->data, times->len, LEAST_PAIRS);
    if (isinf(boundary))
        return false;
    *close = pool_list();
    *apart = pool_list();
    EACH (const struct cell, cell, rivals) {
        if (can_be_split(cell)) {
            list_add(*close, side_of(cell, boundary, false));
            list_add(*apart, side_of(cell, boundary, true));
        }
    }
    return true;
}

bool split_rivals(const GPtrArray *rivals, GPtrArray **close, GPtrArray **apart)
{
    return divide_rivals(rivals, close, apart) && sides_differ(*close, *apart);
}

void results_split_placements(struct results *results)
{
    const GPtrArray *all = results_rivals(results);
    EACH (const GPtrArray, rivals, all) {
        GPtrArray *close = NULL;
        GPtrArray *apart = NULL;
        if (results->is_split || !split_rivals(rivals, &close, &apart))
            continue;
        /* The means take the placement that the machine had more often. */
        bool mostly_apart =
            ((struct cell *)apart->pdata[0])->runs > ((struct cell *)close->pdata[0])->runs;
        EACH (struct cell, cell, close) {
            cell->in_mean &= !mostly_apart;
            *results_twin(results, cell) = *cell;
        }
        EACH (struct cell, cell, apart) {
            cell->in_mean &= mostly_apart;
            if (cell->runs > 0)
                results_add_cell(results, cell);
        }
    }
    results->is_split = true;
}
