/* Results that are accepted must merge, compare and be written in every format. */
#include "tests/fuzz/fuzz.h"

#include "harness/report/drawing.h"
#include "harness/report/sheet.h"

static void write_sheets(const json_t *section)
{
    json_t *groups = distinct_values(section, "group", NULL);
    for (size_t index = 0; index < json_array_size(groups); index++) {
        struct chart chart = sheet_chart(section, json_string_value(json_array_get(groups, index)));
        drawing_write(&chart, NULL, (struct canvas){333, 1000, 0, 11, true}, fuzz_sink());
        chart_close(&chart);
    }
    json_decref(groups);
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
    write_runs(sections, fuzz_sink());
    write_latex(sections, fuzz_sink());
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
