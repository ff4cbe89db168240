/* Results that are accepted must merge, compare and be written in every format. */
#include "tests/fuzz/fuzz.h"

#include "harness/report/report.h"
#include "harness/report/sheet.h"

static void write_sheets(const json_t *section)
{
    json_t *workloads = distinct_values(section, "workload", NULL);
    for (size_t index = 0; index < json_array_size(workloads); index++) {
        const char *workload = json_string_value(json_array_get(workloads, index));
        int height = sheet_height(section, workload, true);
        if (height > 0)
            sheet_write(section, workload, (struct canvas){height, 0, true}, fuzz_sink());
    }
    json_decref(workloads);
}

void fuzz_one(const char *text, size_t bytes)
{
    json_t *results = results_load(fuzz_file(text, bytes));
    json_t *twin = json_deep_copy(results);
    json_object_set_new(twin, "id", json_string("twin"));
    json_t *sections = json_array();
    report_merge(sections, results);
    if (bytes % 2)
        report_merge(sections, twin);
    report_note_missing_shards(sections);
    write_table(sections, fuzz_sink());
    write_csv(sections, fuzz_sink());
    write_benchstat(sections, fuzz_sink());
    /* The scripts of the plots are written, but gnuplot is not run. */
    setenv("PATH", "/nonexistent", 1);
    write_html(sections, fuzz_sink());
    write_sheets(results);
    write_comparison(results, twin, fuzz_sink());
    json_decref(sections);
    json_decref(results);
    json_decref(twin);
}
