#include "harness/studies/heap_picture/picture.h"

#include "harness/common/csv.h"
#include "harness/common/util.h"
#include "harness/report/grids.h"

#include <stdlib.h>

#define MIB (1024.0 * 1024)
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

static const char *label_at(const json_t *labels, size_t index)
{
    return json_string_value(json_array_get(labels, index));
}

static double waste_of(const struct class_waste *waste)
{
    return waste->mean[WASTE_ROUNDING] + waste->mean[WASTE_CACHED] + waste->mean[WASTE_SPARE];
}

/* Whether the class wastes anything, and fewer than `most` others waste more. */
static bool is_among_worst(const struct survey *survey, uint32_t size_class, uint32_t most)
{
    uint32_t worse = 0;
    double own = waste_of(&survey->classes[size_class]);
    for (uint32_t other = 0; other < survey->class_count; other++) {
        double waste = waste_of(&survey->classes[other]);
        worse += waste > own || (waste == own && other < size_class);
    }
    return own > 0 && worse < most;
}

static json_t *class_name(const struct class_waste *waste)
{
    return waste->object_bytes ? json_sprintf("%u", waste->object_bytes) : json_string("large");
}

static void draw_pages(const struct survey *survey, const char *label, struct chart *chart)
{
    json_t *rows = must(json_array());
    char digits[SURVEY_COLUMNS + 1] = "";
    for (uint32_t row = 0; row < survey->rows; row++) {
        /* An image needs two columns. */
        for (uint32_t column = 0; column < survey->columns || column < 2; column++)
            digits[column] =
                (char)('0' + survey->states[row][column < survey->columns ? column : 0]);
        json_array_append_new(rows, json_string(digits));
    }
    bool in_thousands = survey->steps >= 10000;
    char *steps = format_text("%s%s", in_thousands ? "thousand " : "",
                              survey->class_count ? "calls" : "operations");
    chart_picture(chart, label, steps, (double)survey->steps / (in_thousands ? 1000 : 1),
                  "address, MiB", (double)(survey->pages * SL_PAGE_BYTES) / MIB, rows);
    free(steps);
}

static void draw_waste(const struct survey *survey, const char *label, struct chart *chart)
{
    char *title = format_text("Waste: %s", label);
    chart_panel(chart, title, "class, bytes", "mean MiB", STACKED);
    /* Large blocks come last. */
    for (uint32_t place = 1; place <= survey->class_count; place++) {
        const struct class_waste *waste = &survey->classes[place % survey->class_count];
        double below = 0;
        for (enum waste kind = 0;
             kind < WASTES && is_among_worst(survey, place % survey->class_count, DRAWN_CLASSES);
             kind++) {
            double mib = waste->mean[kind] / MIB;
            json_object_set_new(
                chart_add(chart, &(struct point){wastes[kind], "measured", place, mib, below,
                                                 below + mib, false, false}),
                "tick", class_name(waste));
            below += mib;
        }
    }
    free(title);
}

void draw_surveys(const struct survey *surveys, const json_t *labels, struct chart *chart)
{
    for (enum page_state state = 0; state < STATES; state++) {
        json_array_append_new(chart->series, json_string(states[state].name));
        json_object_set_new(chart->fills, states[state].name, json_string(states[state].colour));
    }
    json_object_set_new(chart->fills, wastes[WASTE_ROUNDING], json_string("3f8f6b"));
    for (size_t index = 0; index < json_array_size(labels); index++)
        draw_pages(&surveys[index], label_at(labels, index), chart);
    for (size_t index = 0; index < json_array_size(labels) && surveys[index].class_count > 0;
         index++)
        draw_waste(&surveys[index], label_at(labels, index), chart);
}

static void print_titled(const char *title, json_t *grid, FILE *stream)
{
    if (json_array_size(grid) > 1) {
        fputs(title, stream);
        print_grid(grid, stream);
    }
    json_decref(grid);
}

void print_surveys(const struct survey *surveys, const json_t *labels, FILE *stream)
{
    json_t *totals =
        json_pack("[[ssssss]]", "allocator", "live", "cached", "spare", "idle", "released");
    json_t *classes = json_pack("[[sssss]]", "allocator", "class", wastes[0], wastes[1], wastes[2]);
    for (size_t index = 0; index < json_array_size(labels); index++) {
        const struct survey *survey = &surveys[index];
        json_t *row = json_pack("[s]", label_at(labels, index));
        for (enum page_state state = 0; state < STATES; state++)
            json_array_append_new(row, json_sprintf("%.2f", survey->mean[state] / MIB));
        json_array_append_new(totals, row);
        struct class_waste all = {0};
        for (uint32_t place = 1; survey->class_count > 0 && place <= survey->class_count + 1;
             place++) {
            bool is_sum = place > survey->class_count;
            const struct class_waste *waste =
                is_sum ? &all : &survey->classes[place % survey->class_count];
            for (enum waste kind = 0; !is_sum && kind < WASTES; kind++)
                all.mean[kind] += waste->mean[kind];
            if (!is_sum && !is_among_worst(survey, place % survey->class_count, PRINTED_CLASSES))
                continue;
            row = json_pack("[so]", label_at(labels, index),
                            is_sum ? json_string("all") : class_name(waste));
            for (enum waste kind = 0; kind < WASTES; kind++)
                json_array_append_new(row, json_sprintf("%.0f", waste->mean[kind] / 1024));
            json_array_append_new(classes, row);
        }
    }
    print_titled("The heap's bytes by state, mean MiB:\n", totals, stream);
    print_titled("\nThe classes that waste most, mean KiB:\n", classes, stream);
}

static void write_row(const char *label, const char *size_class, const char *state, double bytes,
                      FILE *stream)
{
    csv_write_field(label, stream);
    fprintf(stream, ",%s,%s,%.0f\n", size_class, state, bytes);
}

void write_surveys_csv(const struct survey *surveys, const json_t *labels, FILE *stream)
{
    fputs("allocator,class,state,mean_bytes\n", stream);
    for (size_t index = 0; index < json_array_size(labels); index++) {
        const struct survey *survey = &surveys[index];
        for (enum page_state state = 0; state < STATES; state++)
            write_row(label_at(labels, index), "all", states[state].name, survey->mean[state],
                      stream);
        for (const struct class_waste *waste = survey->classes;
             waste < survey->classes + survey->class_count; waste++) {
            json_t *name = class_name(waste);
            for (enum waste kind = 0; kind < WASTES; kind++)
                write_row(label_at(labels, index), json_string_value(name), wastes[kind],
                          waste->mean[kind], stream);
            json_decref(name);
        }
    }
}
