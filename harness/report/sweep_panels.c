#include "harness/report/sweep_panels.h"

#include "harness/report/cell_names.h"
#include "harness/results/rivals.h"

#include <math.h>
#include <string.h>

struct key {
    const char *name;
    struct map
        *values;     /* the set that the cells have: numbers in ascending order, and then words */
    GArray *numbers; /* the first of those */
    const struct quantity *memory; /* that its panels show */
};

/* INFINITY for a word. */
static double as_number(const char *value)
{
    char *end = NULL;
    double number = strtod(value, &end);
    return *value && !*end && !value[strspn(value, "-0123456789.")] ? number : INFINITY;
}

/* Words keep the order in which they were typed, though shards bring them in any. */
static int by_value(const void *first, const void *second, void *typed)
{
    double numbers[2];
    size_t places[2];
    for (size_t side = 0; side < 2; side++) {
        const char *value = *(const char *const *)(side ? second : first);
        numbers[side] = as_number(value);
        places[side] = map_find(typed, value) ? map_find(typed, value)->place : SIZE_MAX;
    }
    if (numbers[0] != numbers[1])
        return numbers[0] < numbers[1] ? -1 : 1;
    return (places[0] > places[1]) - (places[0] < places[1]);
}

/* When memory goes back hardly changes its peak. */
static const struct quantity *memory_for(const struct results *results, const char *key,
                                         const GPtrArray *cells)
{
    bool is_of_release = g_str_has_prefix(key, "release") || strcmp(key, "idle-ms") == 0 ||
                         strcmp(key, "scavenger") == 0;
    EACH (const struct cell, cell, cells) {
        const char *policy = key_value(results, cell->allocator, "release-policy");
        is_of_release |= policy && g_str_has_prefix(key, pool_format("%s.", policy));
        if (!cell_has(cell, METRIC_MEAN_RSS))
            return &peak_memory;
    }
    return is_of_release ? &mean_memory : &peak_memory;
}

static struct key key_of(const struct results *results, const struct entry *sweep,
                         const GPtrArray *cells)
{
    GPtrArray *values = pool_list();
    EACH (const struct cell, cell, cells) {
        if (swept_value(cell, sweep->key))
            list_add(values, swept_value(cell, sweep->key));
    }
    g_ptr_array_sort_with_data(values, by_value, sweep->value);
    struct key key = {sweep->key, map_new(), pool_array(sizeof(double)),
                      memory_for(results, sweep->key, cells)};
    EACH (const char, value, values) {
        if (map_add(key.values, value)->count++ == 0 && as_number(value) < INFINITY)
            g_array_append_vals(key.numbers, &(double){as_number(value)}, 1);
    }
    return key;
}

/* Of the cell's value among the key's. Cells that lack the key come after them. */
static size_t place_of(const struct cell *cell, const struct key *key)
{
    const struct entry *value = map_find(key->values, swept_value(cell, key->name));
    return value ? value->place : key->values->entries->len;
}

static int by_place(const void *first, const void *second, void *key)
{
    size_t one = place_of(*(struct cell *const *)first, key);
    size_t other = place_of(*(struct cell *const *)second, key);
    return (one > other) - (one < other);
}

static struct panel *add_panel(struct chart *chart, const char *name, const char *subject,
                               const struct cell *cell, const char *x, const char *y, int style)
{
    struct panel *panel =
        chart_panel(chart,
                    pool_format("%s, %u%s thread%s", subject, cell->threads,
                                cell->oversubscribed ? "*" : "", cell->threads == 1 ? "" : "s"),
                    x, y, style);
    panel->name = name;
    return panel;
}

/* Against MEASURED_X, the x is the memory, and the value is a note. */
static void add_points(struct chart *chart, const GPtrArray *cells, const struct key *key,
                       const struct quantity *quantity, int style)
{
    EACH (const struct cell, cell, cells) {
        if (!cell_rates(cell, quantity->metric))
            continue;
        const char *value = swept_value(cell, key->name);
        size_t place = place_of(cell, key);
        double x = style & MEASURED_X ? cell_median(cell, metric_named(key->memory->metric)).value /
                                            key->memory->scale
                   : style & BARS || !value ? (double)place
                                            : g_array_index(key->numbers, double, place);
        struct point point = cell_point(cell, quantity->metric, quantity->scale, x);
        *(style & MEASURED_X ? &point.note : &point.tick) = value ? show_value(value) : NULL;
        point.is_level = !value && !(style & MEASURED_X);
        chart_add(chart, point);
    }
}

/* Values such as 0, 10 and 1000 fit neither a linear axis nor a logarithmic one. */
static int style_for(const struct key *key)
{
    size_t count = key->values->entries->len;
    if (count <= 2 || key->numbers->len < count)
        return BARS;
    int scale = scale_for(key->numbers);
    return scale == LINEAR && bunch_at_low_end(key->numbers) ? BARS : scale;
}

static bool shows_memory(const struct cell *cell, const struct key *key,
                         const struct quantity *quantity)
{
    return cell_has(cell, METRIC_PEAK_RSS) && strcmp(quantity->metric, key->memory->metric) != 0;
}

static void add_curves(struct chart *chart, GPtrArray *cells, struct key *key,
                       const struct quantity *quantity)
{
    const struct cell *first = cells->pdata[0];
    int style = style_for(key);
    g_ptr_array_sort_with_data(cells, by_place, key);
    add_panel(chart, quantity->name, quantity->title, first, key->name, quantity->unit, style);
    add_points(chart, cells, key, quantity, style);
    if (!shows_memory(first, key, quantity))
        return;
    const struct quantity *memory = key->memory;
    add_panel(chart, memory->name, memory->title, first, key->name, memory->unit, style);
    add_points(chart, cells, key, memory, style);
    add_panel(chart, "trade-off", "Trade-off", first,
              memory == &mean_memory ? "mean MiB" : "peak MiB", quantity->unit, MEASURED_X);
    add_points(chart, cells, key, quantity, MEASURED_X);
}

static void add_heat_map(struct chart *chart, const GPtrArray *cells, const struct key *keys,
                         const struct quantity *quantity)
{
    const struct cell *first = cells->pdata[0];
    struct panel *panel = add_panel(chart, quantity->name, first->names.series, first, keys[0].name,
                                    keys[1].name, HEAT_MAP);
    panel->z_label = quantity->unit;
    /* Cells that lack a key get a further column or row, which may be the only one. */
    bool has_rows = false;
    EACH (const struct cell, cell, cells)
        has_rows |= swept_value(cell, keys[1].name) != NULL;
    EACH (const struct cell, cell, cells) {
        if (!cell_rates(cell, quantity->metric))
            continue;
        struct point point =
            cell_point(cell, quantity->metric, quantity->scale, (double)place_of(cell, &keys[0]));
        point.tick = show_value(swept_value(cell, keys[0].name));
        point.row = has_rows ? place_of(cell, &keys[1]) : 0;
        while (panel->rows->len <= point.row)
            list_add(panel->rows, "");
        panel->rows->pdata[point.row] = (char *)show_value(swept_value(cell, keys[1].name));
        chart_add(chart, point);
    }
}

static void add_heat_maps(struct chart *chart, GPtrArray *cells, struct key *keys,
                          const struct quantity *quantity)
{
    struct map *by_series = map_new();
    EACH (const struct cell, cell, cells)
        list_add(map_list(by_series, cell->names.series), cell);
    EACH_ENTRY (series, by_series) {
        const GPtrArray *own = series->value;
        add_heat_map(chart, own, keys, quantity);
        if (shows_memory(own->pdata[0], keys, quantity))
            add_heat_map(chart, own, keys, keys->memory);
    }
}

bool add_sweep_panels(struct chart *chart, const struct results *results, const GPtrArray *cells,
                      const struct quantity *quantity)
{
    struct key keys[MOST_SWEEPS];
    size_t count = 0;
    for (guint index = 0; index < MIN(results->sweeps->entries->len, MOST_SWEEPS); index++) {
        const struct entry *sweep = results->sweeps->entries->pdata[index];
        keys[count] = key_of(results, sweep, cells);
        count += keys[count].values->entries->len > 0;
    }
    if (count == 0)
        return false;
    struct map *by_threads = map_new();
    EACH (const struct cell, cell, cells)
        list_add(map_list(by_threads, pool_format("%u", cell->threads)), cell);
    EACH_ENTRY (threads, by_threads)
        (count == 1 ? add_curves : add_heat_maps)(chart, threads->value, keys, quantity);
    return true;
}
