#include "harness/studies/heap_picture/picture.h"

#include "harness/common/csv.h"
#include "harness/report/grid.h"

enum { DRAWN_CLASSES = 14, PRINTED_CLASSES = 8 };

/* From dark to light, so that they read in grey too. */
static const struct {
    const char *name, *colour;
} states[STATES] = {{"live", "0b2a55"},
                    {"cached", "a8326e"},
                    {"spare", "ee9b2f"},
                    {"idle", "b5dcf0"},
                    {"released", "ffffff"}};
static const char *const wastes[WASTES] = {"rounding", "cached", "spare"};

static double waste_of(const struct class_waste *waste)
{
    return waste->mean[WASTE_ROUNDING] + waste->mean[WASTE_CACHED] + waste->mean[WASTE_SPARE];
}

/* Whether the class wastes anything, and fewer than `most` others waste more. */
static bool is_among_worst(const struct heap_history *history, uint32_t size_class, uint32_t most)
{
    uint32_t worse = 0;
    double own = waste_of(&history->classes[size_class]);
    for (uint32_t other = 0; other < history->class_count; other++) {
        double waste = waste_of(&history->classes[other]);
        worse += waste > own || (waste == own && other < size_class);
    }
    return own > 0 && worse < most;
}

static const char *class_name(const struct class_waste *waste)
{
    return waste->object_bytes ? pool_format("%u", waste->object_bytes) : "large";
}

static void draw_pages(const struct heap_history *history, const char *label, struct chart *chart)
{
    bool in_thousands = history->steps >= 10000;
    struct panel *panel = chart_panel(chart, label,
                                      pool_format("%s%s", in_thousands ? "thousand " : "",
                                                  history->class_count ? "calls" : "operations"),
                                      "address, MiB", PICTURE);
    panel->width = (double)history->steps / (in_thousands ? 1000 : 1);
    panel->height = (double)(history->pages * SL_PAGE_BYTES) / (double)MIB;
    panel->colours = STATES;
    char digits[HISTORY_COLUMNS + 1] = "";
    for (uint32_t row = 0; row < history->rows; row++) {
        /* An image needs two columns. */
        for (uint32_t column = 0; column < history->columns || column < 2; column++)
            digits[column] =
                (char)('0' + history->states[row][column < history->columns ? column : 0]);
        list_add(panel->rows, pool_text(digits));
    }
}

static void draw_waste(const struct heap_history *history, const char *label, struct chart *chart)
{
    chart_panel(chart, pool_format("Waste: %s", label), "class, bytes", "mean MiB", STACKED);
    /* Large blocks come last. */
    for (uint32_t place = 1; place <= history->class_count; place++) {
        const struct class_waste *waste = &history->classes[place % history->class_count];
        double below = 0;
        for (enum waste kind = 0;
             kind < WASTES && is_among_worst(history, place % history->class_count, DRAWN_CLASSES);
             kind++) {
            double mib = waste->mean[kind] / (double)MIB;
            chart_add(chart, (struct point){wastes[kind], MEASURED, place, mib, below, below + mib,
                                            .tick = class_name(waste)});
            below += mib;
        }
    }
}

void draw_histories(const struct heap_history *histories, const GPtrArray *labels,
                    struct chart *chart)
{
    for (enum page_state state = 0; state < STATES; state++) {
        map_add(chart->series, states[state].name);
        map_add(chart->fills, states[state].name)->text = states[state].colour;
    }
    map_add(chart->fills, wastes[WASTE_ROUNDING])->text = "3f8f6b";
    for (size_t index = 0; index < labels->len; index++)
        draw_pages(&histories[index], labels->pdata[index], chart);
    for (size_t index = 0; index < labels->len && histories[index].class_count > 0; index++)
        draw_waste(&histories[index], labels->pdata[index], chart);
}

static void print_titled(const char *title, struct grid grid, FILE *stream)
{
    if (grid.rows->len > 1) {
        fputs(title, stream);
        print_grid(grid, stream);
    }
}

void print_histories(const struct heap_history *histories, const GPtrArray *labels, FILE *stream)
{
    struct grid totals = grid_new(LIST("allocator", "live", "cached", "spare", "idle", "released"));
    struct grid classes = grid_new(LIST("allocator", "class", wastes[0], wastes[1], wastes[2]));
    for (size_t index = 0; index < labels->len; index++) {
        const struct heap_history *history = &histories[index];
        GPtrArray *row = grid_add(totals, LIST(labels->pdata[index]));
        for (enum page_state state = 0; state < STATES; state++)
            list_add(row, pool_format("%.2f", history->mean[state] / (double)MIB));
        struct class_waste all = {0};
        for (uint32_t place = 1; history->class_count > 0 && place <= history->class_count + 1;
             place++) {
            bool is_sum = place > history->class_count;
            const struct class_waste *waste =
                is_sum ? &all : &history->classes[place % history->class_count];
            for (enum waste kind = 0; !is_sum && kind < WASTES; kind++)
                all.mean[kind] += waste->mean[kind];
            if (!is_sum && !is_among_worst(history, place % history->class_count, PRINTED_CLASSES))
                continue;
            row = grid_add(classes, LIST(labels->pdata[index], is_sum ? "all" : class_name(waste)));
            for (enum waste kind = 0; kind < WASTES; kind++)
                list_add(row, pool_format("%.0f", waste->mean[kind] / 1024));
        }
    }
    print_titled("The heap's bytes by state, mean MiB:\n", totals, stream);
    print_titled("\nThe classes that waste most, mean KiB:\n", classes, stream);
}

static void write_row(const char *label, const char *size_class, const char *state, double bytes,
                      FILE *stream)
{
    CSV_WRITE(stream, "\n", label, size_class, state, pool_format("%.0f", bytes));
}

void write_histories_csv(const struct heap_history *histories, const GPtrArray *labels,
                         FILE *stream)
{
    fputs("allocator,class,state,mean_bytes\n", stream);
    for (size_t index = 0; index < labels->len; index++) {
        const struct heap_history *history = &histories[index];
        for (enum page_state state = 0; state < STATES; state++)
            write_row(labels->pdata[index], "all", states[state].name, history->mean[state],
                      stream);
        for (const struct class_waste *waste = history->classes;
             waste < history->classes + history->class_count; waste++) {
            for (enum waste kind = 0; kind < WASTES; kind++)
                write_row(labels->pdata[index], class_name(waste), wastes[kind], waste->mean[kind],
                          stream);
        }
    }
}
