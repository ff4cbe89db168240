/* Each run in Go's benchmark format, for benchstat. */
#include "harness/report/formats.h"

#include "harness/measure/names.h"
#include "harness/report/grid.h"

/* A space ends a name there, and a slash begins the next key. */
static void write_name_part(const char *text, FILE *stream)
{
    for (; *text; text++)
        fputc((unsigned char)*text <= ' ' || *text == '/' ? '_' : *text, stream);
}

static void write_benchmarks(const struct cell *cell, FILE *stream)
{
    struct sample throughput = cell_sample(cell, METRIC_THROUGHPUT);
    struct sample operations = cell_sample(cell, METRIC_OPERATIONS);
    struct sample memory = cell_sample(cell, METRIC_PEAK_RSS);
    for (size_t run = 0; run < throughput.count; run++) {
        bool word = g_ascii_isalpha(*cell->workload);
        fprintf(stream, "Benchmark%c", word ? g_ascii_toupper(*cell->workload) : '_');
        write_name_part(cell->workload + word, stream);
        fputs("/allocator=", stream);
        write_name_part(cell->allocator, stream);
        fprintf(stream, "%s%s%s-%u\t%.0f\t%.4f ns/op",
                cell->oversubscribed ? "/oversubscribed=yes" : "",
                cell->outcome.caveat ? "/caveat=yes" : "", cell->is_apart ? "/cpus=apart" : "",
                cell->threads, run < operations.count ? operations.values[run] : 1,
                1e9 / throughput.values[run]);
        if (run < memory.count)
            fprintf(stream, "\t%.0f peak-RSS-B", memory.values[run]);
        fputc('\n', stream);
    }
}

/* A name cannot hold every label, so those that the user chose stand in comments. */
static void write_labels(const struct section *section, FILE *stream)
{
    EACH_ENTRY (allocator, section->allocators) {
        const struct cell *cell = ((const GPtrArray *)allocator->value)->pdata[0];
        if (name_value(cell->allocator, "label") ||
            map_find(section->given_labels, cell->allocator) ||
            map_find(section->given_labels, cell->names.unswept_allocator))
            print_line(pool_format("# %s is %s", cell->names.label, cell->allocator), stream);
    }
}

void write_benchstat(const GPtrArray *sections, FILE *stream)
{
    for (guint index = 0; index < sections->len; index++) {
        const struct section *section = sections->pdata[index];
        fputs("pkg: spanlab\ncpu: ", stream);
        print_line(section->machine, stream);
        if (sections->len > 1)
            fprintf(stream, "section: %u\n", index + 1);
        if (section->shortfall)
            fprintf(stream, "# %s\n", section->shortfall);
        write_labels(section, stream);
        enum kind kind = KINDS;
        EACH (const struct cell, cell, section->results->cells) {
            if (kind != cell->kind)
                fprintf(stream, "kind: %s\n", kind_names[kind = cell->kind]);
            write_benchmarks(cell, stream);
        }
    }
}
