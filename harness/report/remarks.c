/* What a report says in words, beside its tables. */
#include "harness/report/grids.h"

#include "harness/common/util.h"
#include "harness/recordings/recording.h"
#include "harness/report/kernel_time.h"
#include "harness/workloads/workload.h"

#include <stdlib.h>
#include <string.h>

/* Where a parameter is swept, a remark must say which value it is about. */
static void begin_remark(const json_t *cell, FILE *stream)
{
    static struct workload_choice choice;
    bool is_known = workload_parse(text_at(cell, "workload"), &choice, NULL);
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(cell, "swept"), key, value) {
        if (is_known && workload_parameter(choice.workload, key))
            fprintf(stream, "%s=%s: ", key, json_string_value(value));
    }
}

static void remark_on_faults(const json_t *cells, FILE *stream)
{
    const json_t *base = NULL;
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        double ratio = 0;
        if (!cell_has_metric(cell, "throughput"))
            continue;
        if (!are_rivals(base, cell)) {
            base = cell;
        } else if (faults_decide(base, cell, &ratio)) {
            begin_remark(cell, stream);
            fprintf(stream,
                    "page faults decide %s against %s at %.0f thread(s): without the kernel's time "
                    "the ratio is %.2f\n",
                    text_at(cell, "label"), text_at(base, "label"), number_at(cell, "threads"),
                    ratio);
        }
    }
}

static void print_recording(json_t *recording, FILE *stream)
{
    struct recording_summary sum = {.program = "?"};
    const char *program = json_string_value(json_object_get(recording, "program"));
    if (program)
        snprintf(sum.program, sizeof sum.program, "%s", program);
    json_unpack(recording, "{s?I s?I s?I s?I s?I s?I s?I s?[IIII] s?[IIII]}", "calls", &sum.calls,
                "allocations", &sum.allocations, "frees", &sum.frees, "frees_by_another_thread",
                &sum.frees_by_another_thread, "threads", &sum.threads, "concurrent_threads",
                &sum.concurrent_threads, "peak_live_bytes", &sum.peak_live_bytes, "size_bounds",
                sum.size_bounds, sum.size_bounds + 1, sum.size_bounds + 2, sum.size_bounds + 3,
                "lifetime_bounds", sum.lifetime_bounds, sum.lifetime_bounds + 1,
                sum.lifetime_bounds + 2, sum.lifetime_bounds + 3);
    recording_print_summary(&sum, stream);
}

char *workload_remarks(const json_t *section, const char *group)
{
    char *text = NULL;
    size_t length = 0;
    FILE *stream = must(open_memstream(&text, &length));
    struct workload_choice *choice = new_array(1, sizeof *choice);
    if (workload_parse(group, choice, NULL) && choice->workload->kind != WORKLOAD_PROGRAM)
        fprintf(stream, "%s\n", choice->workload->summary);
    free(choice);
    json_t *recording = json_object_get(json_object_get(section, "recordings"), group);
    if (recording)
        print_recording(recording, stream);

    json_t *cells = cells_in_order(section, group);
    struct sample costs = {new_array(json_array_size(cells), sizeof(double)), 0};
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell) {
        if (cell_has_metric(cell, "empty_loop") &&
            number_at(cell, "threads") == number_at(json_array_get(cells, 0), "threads"))
            costs.values[costs.count++] =
                1e9 * number_at(cell, "threads") / cell_median(cell, "empty_loop").value;
    }
    double most_threads = number_at(json_array_get(cells, json_array_size(cells) - 1), "threads");
    json_array_foreach (cells, index, cell) {
        double threads = number_at(cell, "threads");
        if (threads == most_threads && *text_at(cell, "bottleneck") &&
            cell_median(cell, "bottleneck_share").value >= 1) {
            begin_remark(cell, stream);
            fprintf(stream,
                    "simulated limit of %s at %.0f threads, with %.1f%% of their time: %s\n",
                    text_at(cell, "label"), threads, cell_median(cell, "bottleneck_share").value,
                    text_at(cell, "bottleneck"));
        }
        if (threads == most_threads && cell_median(cell, "allocator_limit_share").value >= 1 &&
            strcmp(text_at(cell, "allocator_limit"), text_at(cell, "bottleneck")) != 0)
            fprintf(stream, "the allocator's own limit there, with %.1f%%: %s\n",
                    cell_median(cell, "allocator_limit_share").value,
                    text_at(cell, "allocator_limit"));
    }
    json_array_foreach (cells, index, cell) {
        if (!cell_caveat(cell))
            continue;
        begin_remark(cell, stream);
        fprintf(stream, "! %s at %.0f threads: %s\n", text_at(cell, "label"),
                number_at(cell, "threads"), cell_caveat(cell));
    }
    remark_on_faults(cells, stream);
    if (costs.count > 0)
        fprintf(stream,
                "the loop's own cost, with an allocator that does nothing: %.2f ns an operation\n",
                estimate_median(costs).value);
    free(costs.values);
    json_decref(cells);
    fclose(stream);
    return text;
}

static bool is_spelt_alike(const char *label, const char *name)
{
    while (*name && (*label == *name || (*label == ' ' && *name == ',')))
        label++, name++;
    return !*label && !*name;
}

json_t *label_key(const json_t *section)
{
    json_t *key = must(json_object());
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell) {
        if (!is_spelt_alike(text_at(cell, "label"), text_at(cell, "allocator")))
            json_object_set(key, text_at(cell, "label"), json_object_get(cell, "allocator"));
    }
    return key;
}
