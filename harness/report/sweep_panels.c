#include "harness/report/sweep_panels.h"

#include "harness/common/util.h"
#include "harness/measure/sweep_values.h"
#include "harness/report/quantity.h"
#include "harness/report/variables.h"

#include <stdlib.h>
#include <string.h>

struct key {
    const char *name;
    json_t *values;  /* that the cells have: numbers in ascending order, and then words */
    json_t *numbers; /* the first of those */
};

static json_t *value_in(const json_t *cell, const struct key *key)
{
    return json_object_get(json_object_get(cell, "swept"), key->name);
}

static size_t index_in(const json_t *values, const json_t *value)
{
    size_t index = 0;
    while (index < json_array_size(values) && !json_equal(json_array_get(values, index), value))
        index++;
    return index;
}

/* Words keep the order in which they were `typed`, though shards bring them in any. */
static struct key key_open(const char *name, const json_t *typed, const json_t *cells)
{
    struct key key = {name, must(json_array()), must(json_array())};
    for (size_t index = 0; index < json_array_size(cells); index++) {
        json_t *value = value_in(json_array_get(cells, index), &key);
        if (!value || index_in(key.values, value) < json_array_size(key.values))
            continue;
        double number = 0;
        size_t place = 0;
        if (value_as_number(value, &number)) {
            while (place < json_array_size(key.numbers) &&
                   json_number_value(json_array_get(key.numbers, place)) < number)
                place++;
            json_array_insert_new(key.numbers, place, json_real(number));
        } else {
            for (place = json_array_size(key.numbers);
                 place < json_array_size(key.values) &&
                 index_in(typed, json_array_get(key.values, place)) <= index_in(typed, value);)
                place++;
        }
        json_array_insert(key.values, place, value);
    }
    return key;
}

/* Those whose member equals that of the example. */
static json_t *cells_like(const json_t *cells, const json_t *example, const char *member)
{
    json_t *like = must(json_array());
    for (size_t index = 0; index < json_array_size(cells); index++) {
        json_t *cell = json_array_get(cells, index);
        if (json_equal(json_object_get(cell, member), json_object_get(example, member)))
            json_array_append(like, cell);
    }
    return like;
}

/* The cells in lists, one for each value of a member. */
static json_t *split_by(const json_t *cells, const char *member)
{
    json_t *lists = must(json_array());
    json_t *seen = must(json_array());
    for (size_t index = 0; index < json_array_size(cells); index++) {
        json_t *cell = json_array_get(cells, index);
        add_once(seen, json_object_get(cell, member));
        if (json_array_size(seen) > json_array_size(lists))
            json_array_append_new(lists, cells_like(cells, cell, member));
    }
    json_decref(seen);
    return lists;
}

static json_t *add_panel(struct chart *chart, const char *name, const char *subject,
                         const json_t *cells, const char *x, const char *y, int scales)
{
    const json_t *cell = json_array_get(cells, 0);
    char *title = format_text("%s, %.0f%s thread%s", subject, number_at(cell, "threads"),
                              flag_at(cell, "oversubscribed") ? "*" : "",
                              number_at(cell, "threads") == 1 ? "" : "s");
    json_t *panel = chart_panel(chart, title, x, y, scales);
    json_object_set_new(panel, "name", json_string(name));
    free(title);
    return panel;
}

/* In the order of the key's values. With `by_memory`, the value is a note and not the x. */
static void add_points(struct chart *chart, const json_t *cells, const struct key *key,
                       const struct quantity *quantity, int scales, bool by_memory)
{
    for (size_t place = 0; place <= json_array_size(key->values); place++) {
        json_t *value = json_array_get(key->values, place);
        for (size_t index = 0; index < json_array_size(cells); index++) {
            const json_t *cell = json_array_get(cells, index);
            if (value ? !json_equal(value_in(cell, key), value) : value_in(cell, key) != NULL)
                continue;
            double x = by_memory       ? cell_point(cell, &peak_memory, 0).y
                       : scales & BARS ? (double)place
                                       : json_number_value(json_array_get(key->numbers, place));
            struct point point = cell_point(cell, quantity, x);
            json_t *added = chart_add(chart, &point);
            if (value)
                json_object_set_new(added, by_memory ? "note" : "tick", show_value(value));
            else if (!by_memory)
                json_object_set_new(added, "level", json_true());
        }
    }
}

/* Values such as 0, 10 and 1000 fit neither a linear axis nor a logarithmic one. */
static int scales_for(const struct key *key)
{
    size_t count = json_array_size(key->values);
    if (count <= 2 || json_array_size(key->numbers) < count)
        return BARS;
    int scale = scale_for(key->numbers);
    return scale == LINEAR && crowd_at_low_end(key->numbers) ? BARS : scale;
}

static void add_curves(struct chart *chart, const json_t *cells, const struct key *key,
                       const struct quantity *throughput)
{
    int scales = scales_for(key);
    add_panel(chart, throughput->name, throughput->title, cells, key->name, throughput->unit,
              scales);
    add_points(chart, cells, key, throughput, scales, false);
    if (!cell_has_metric(json_array_get(cells, 0), peak_memory.metric))
        return;
    add_panel(chart, peak_memory.name, peak_memory.title, cells, key->name, peak_memory.unit,
              scales);
    add_points(chart, cells, key, &peak_memory, scales, false);
    add_panel(chart, "trade-off", "Trade-off", cells, "peak MiB", throughput->unit, MEASURED_X);
    add_points(chart, cells, key, throughput, scales, true);
}

static void add_heat_map(struct chart *chart, const json_t *cells, const struct key *keys,
                         const struct quantity *quantity)
{
    json_t *panel = add_panel(chart, quantity->name, text_at(json_array_get(cells, 0), "series"),
                              cells, keys[0].name, keys[1].name, HEAT_MAP);
    json_object_set_new(panel, "z", json_text(quantity->unit));
    /* Cells that lack a key get a further column or row, which may be the only one. */
    bool has_rows = false;
    for (size_t index = 0; index < json_array_size(cells); index++)
        has_rows |= value_in(json_array_get(cells, index), &keys[1]) != NULL;
    for (size_t index = 0; index < json_array_size(cells); index++) {
        const json_t *cell = json_array_get(cells, index);
        json_t *across = value_in(cell, &keys[0]);
        json_t *up = value_in(cell, &keys[1]);
        struct point point = cell_point(cell, quantity, (double)index_in(keys[0].values, across));
        chart_add_square(chart, &point, show_value(across),
                         has_rows ? index_in(keys[1].values, up) : 0, show_value(up));
    }
}

static void add_heat_maps(struct chart *chart, const json_t *cells, const struct key *keys,
                          const struct quantity *throughput)
{
    json_t *lists = split_by(cells, "series");
    for (size_t index = 0; index < json_array_size(lists); index++) {
        const json_t *list = json_array_get(lists, index);
        add_heat_map(chart, list, keys, throughput);
        if (cell_has_metric(json_array_get(list, 0), peak_memory.metric))
            add_heat_map(chart, list, keys, &peak_memory);
    }
    json_decref(lists);
}

bool add_sweep_panels(struct chart *chart, const json_t *section, const json_t *cells)
{
    struct key keys[MOST_SWEEPS + 1];
    size_t count = 0;
    const char *name = NULL;
    json_t *typed = NULL;
    json_object_foreach (json_object_get(section, "sweeps"), name, typed) {
        keys[count] = key_open(name, typed, cells);
        if (count < MOST_SWEEPS && json_array_size(keys[count].values) > 0) {
            count++;
            continue;
        }
        json_decref(keys[count].values);
        json_decref(keys[count].numbers);
    }
    struct quantity throughput = throughput_of(cells);
    json_t *lists = split_by(cells, "threads");
    for (size_t index = 0; count > 0 && index < json_array_size(lists); index++)
        (count == 1 ? add_curves : add_heat_maps)(chart, json_array_get(lists, index), keys,
                                                  &throughput);
    json_decref(lists);
    for (size_t index = 0; index < count; index++) {
        json_decref(keys[index].values);
        json_decref(keys[index].numbers);
    }
    return count > 0;
}
