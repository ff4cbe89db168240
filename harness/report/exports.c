/* The formats that other programs read: CSV, and Go's benchmark format for benchstat. */
#include "harness/report/report.h"

#include "harness/common/csv.h"
#include "harness/common/util.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static void write_row(const json_t *section, size_t section_number, const json_t *cell,
                      const char *metric, FILE *stream)
{
    csv_write_field(text_at(cell, "workload"), stream);
    fputc(',', stream);
    csv_write_field(text_at(cell, "allocator"), stream);
    fprintf(stream, ",%.0f", number_at(cell, "threads"));
    const char *const words[] = {text_at(cell, "kind"), metric, metric_unit(section, cell, metric)};
    for (size_t index = 0; index < SL_COUNT_OF(words); index++) {
        fputc(',', stream);
        csv_write_field(words[index], stream);
    }
    struct sample sample = cell_sample(cell, metric);
    struct estimate median = estimate_median(sample);
    if (sample.count > 0)
        fprintf(stream, ",%.12g,%.12g,%.12g,%zu,%.3f", median.value, median.low, median.high,
                sample.count, median.level);
    else
        fputs(",,,,0,", stream);
    free(sample.values);
    fprintf(stream, ",%s,%zu,", flag_at(cell, "oversubscribed") ? "yes" : "no", section_number);
    char *hardware = hardware_line(section);
    csv_write_field(hardware, stream);
    free(hardware);
    fputc(',', stream);
    csv_write_field(text_at(cell, "error"), stream);
    fputc(',', stream);
    csv_write_field(text_at(cell, "bottleneck"), stream);
    fprintf(stream, ",%s,", is_unfinished(cell) ? "no" : "yes");
    csv_write_field(text_at(cell, "caveat"), stream);
    fputc('\n', stream);
}

void write_csv(const json_t *sections, FILE *stream)
{
    fputs("workload,allocator,threads,kind,metric,unit,median,ci_low,ci_high,runs,ci_level,"
          "oversubscribed,section,machine,error,bottleneck,finished,caveat\n",
          stream);
    size_t number = 0;
    json_t *section = NULL;
    json_array_foreach (sections, number, section) {
        size_t index = 0;
        json_t *cell = NULL;
        json_array_foreach (json_object_get(section, "cells"), index, cell) {
            /* A failed cell has one row, with no figure and a metric of its own. */
            if (cell_error(cell)) {
                write_row(section, number + 1, cell, "failed", stream);
                continue;
            }
            const char *metric = NULL;
            json_t *values = NULL;
            json_object_foreach (json_object_get(cell, "samples"), metric, values)
                write_row(section, number + 1, cell, metric, stream);
        }
    }
}

/* A space ends a name there, and a slash begins the next key. */
static void write_name_part(const char *text, FILE *stream)
{
    for (; *text; text++)
        fputc((unsigned char)*text <= ' ' || *text == '/' ? '_' : *text, stream);
}

static void write_setting(const char *key, const char *value, FILE *stream)
{
    fprintf(stream, "%s: %.*s\n", key, (int)strcspn(value, "\r\n"), value);
}

static void write_benchmarks(const json_t *cell, FILE *stream)
{
    struct sample throughput = cell_sample(cell, "throughput");
    struct sample operations = cell_sample(cell, "operations");
    struct sample memory = cell_sample(cell, "peak_rss");
    for (size_t run = 0; run < throughput.count; run++) {
        const char *workload = text_at(cell, "workload");
        bool word = isalpha((unsigned char)*workload);
        fprintf(stream, "Benchmark%c", word ? toupper((unsigned char)*workload) : '_');
        write_name_part(workload + word, stream);
        fputs("/allocator=", stream);
        write_name_part(text_at(cell, "allocator"), stream);
        fprintf(stream, "%s%s-%.0f\t%.0f\t%.4f ns/op",
                flag_at(cell, "oversubscribed") ? "/oversubscribed=yes" : "",
                cell_caveat(cell) ? "/caveat=yes" : "", number_at(cell, "threads"),
                run < operations.count ? operations.values[run] : 1, 1e9 / throughput.values[run]);
        if (run < memory.count)
            fprintf(stream, "\t%.0f peak-RSS-B", memory.values[run]);
        fputc('\n', stream);
    }
    free(throughput.values);
    free(operations.values);
    free(memory.values);
}

void write_benchstat(const json_t *sections, FILE *stream)
{
    size_t number = 0;
    json_t *section = NULL;
    json_array_foreach (sections, number, section) {
        char *hardware = hardware_line(section);
        write_setting("pkg", "spanlab", stream);
        write_setting("cpu", hardware, stream);
        if (json_array_size(sections) > 1)
            fprintf(stream, "section: %zu\n", number + 1);
        free(hardware);
        json_t *shortfall = section_shortfall(section);
        if (shortfall)
            fprintf(stream, "# %s\n", json_string_value(shortfall));
        json_decref(shortfall);
        const char *kind = "";
        size_t index = 0;
        json_t *cell = NULL;
        json_array_foreach (json_object_get(section, "cells"), index, cell) {
            if (strcmp(kind, text_at(cell, "kind")) != 0)
                write_setting("kind", kind = text_at(cell, "kind"), stream);
            write_benchmarks(cell, stream);
        }
    }
}
