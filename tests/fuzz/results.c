/* Results that are accepted must merge, compare and be written in every format. */
#include "tests/fuzz/fuzz.h"

#include "harness/report/figure/layout.h"
#include "harness/report/formats.h"
#include "harness/report/gate.h"
#include "harness/report/sheet.h"
#include "harness/results/results_file.h"

/* The scripts of the plots are written, but gnuplot is not run. */
static void write_sheets(const struct section *section)
{
    const struct view *view = view_of(section, THROUGHPUT);
    EACH_ENTRY (group, section->groups) {
        struct layout *layout =
            layout_new(sheet_chart(view, group), NULL, (struct canvas){333, 1000, 0, 11, true});
        if (layout)
            layout_write(layout, 0, 1000, fuzz_sink);
    }
}

void fuzz_one(const char *text, size_t bytes)
{
    pool_clear();
    struct results *results = results_load(fuzz_file(text, bytes));
    struct results *twin = results_load(fuzz_file(text, bytes));
    twin->id = "twin";
    const GPtrArray *sections = make_sections(bytes % 2 ? LIST(results, twin) : LIST(results));
    note_missing_shards(sections);
    write_table(sections, fuzz_sink);
    write_csv(sections, fuzz_sink);
    write_ratios(sections, fuzz_sink);
    write_runs(sections, fuzz_sink);
    write_latex(sections, fuzz_sink);
    write_benchstat(sections, fuzz_sink);
    setenv("PATH", "/nonexistent", 1);
    write_html(sections, fuzz_sink);
    write_sheets(sections->pdata[0]);
    const GPtrArray *changes = gate_changes((struct gate){NULL, 0.02}, results, twin);
    write_changes(changes, fuzz_sink);
    write_changes_csv(changes, fuzz_sink);
}
