/* The report as one HTML file, with no script and no reference to any other file. */
#include "harness/report/formats.h"

#include "harness/common/output.h"
#include "harness/report/answer.h"
#include "harness/report/differences.h"
#include "harness/report/remarks.h"
#include "harness/report/sheet.h"
#include "harness/report/wording.h"

#define REMARKS " class=\"remarks\""

static const char head[] = HTML_START
    "<style>\n"
    "body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: "
    "980px; margin: 2em auto; padding: 0 1em }\n"
    "h2 { margin: 2em 0 .2em; border-bottom: 1px solid #ccc }\n"
    "h2, p, dd, li, nav { overflow-wrap: anywhere }\n"
    ".remarks { color: #555; white-space: pre-line; margin: .3em 0 }\n"
    ".scroll { overflow-x: auto }\n"
    "table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums; "
    "font-size: 14px }\n"
    "th, td { padding: .15em .6em; text-align: right }\n"
    "td { white-space: nowrap }\n"
    "th { border-bottom: 1px solid #1a1a1a; vertical-align: bottom }\n"
    "tbody tr:nth-child(even) { background: #f4f4f4 }\n"
    "tr.group td { border-top: 1px solid #999 }\n"
    ".text { text-align: left }\n"
    ".failed { text-align: left; white-space: normal; color: #a00; font-weight: 600 }\n"
    "figure { margin: .5em 0; break-inside: avoid } svg { width: 100%; height: auto }\n"
    "dl { display: grid; grid-template-columns: minmax(6em, 1fr) 3fr; gap: .2em 1em }\n"
    "dt { font-weight: 600; overflow-wrap: anywhere } dd { margin: 0; white-space: pre-line }\n"
    "nav a { margin-right: .8em; display: inline-block } summary { cursor: pointer; color: #0b57a4 "
    "}\n"
    "</style>\n</head>\n<body>\n<h1>spanlab report</h1>\n";

static void write_element(const char *tag, const char *attributes, const char *text, FILE *stream)
{
    g_autofree char *escaped = g_markup_escape_text(text, -1);
    fprintf(stream, "<%s%s>%s</%s>\n", tag, attributes, escaped, tag);
}

static void write_grid(struct grid grid, FILE *stream)
{
    fputs("<div class=\"scroll\"><table>\n<thead>\n", stream);
    for (guint index = 0; index < grid.rows->len; index++) {
        const GPtrArray *row = grid.rows->pdata[index];
        fputs(begins_block(grid, index) ? "<tr class=\"group\">" : "<tr>", stream);
        for (guint column = 0; column < row->len; column++) {
            const char *attributes = column_is_text(grid, column) ? " class=\"text\"" : "";
            if (runs_to_end(grid, row, column))
                attributes =
                    pool_format(" class=\"failed\" colspan=\"%u\"", grid.headings->len - column);
            write_element(index ? "td" : "th", attributes, row->pdata[column], stream);
        }
        fputs(index ? "</tr>\n" : "</tr>\n</thead>\n<tbody>\n", stream);
    }
    fputs("</tbody>\n</table></div>\n", stream);
}

/* False if there is nothing to draw, or no gnuplot. */
static bool write_figure(const struct chart *chart, FILE *stream)
{
    g_autofree char *svg = chart_svg(chart, false);
    if (svg)
        fprintf(stream, "<figure>\n%s</figure>\n", svg);
    return svg != NULL;
}

static void write_workload(const struct view *view, const struct entry *group, FILE *stream)
{
    write_element("p", REMARKS, group_remarks(view, group), stream);
    if (view->ratios->len > MOST_ANSWER_ROWS)
        write_figure(answer_chart(view, ratio_rows(view, group->value)), stream);
    if (!write_figure(sheet_chart(view, group), stream))
        write_element("p", "", "There is no plot: no run succeeded, or gnuplot could not be run.",
                      stream);
    write_grid(workload_table(view, group->value), stream);
    fputs("<details><summary>Latency, page placement, faults and contention</summary>\n", stream);
    write_grid(detail_table(group->value), stream);
    fputs("</details>\n", stream);
}

static void write_definitions(const char *heading, const struct map *terms, FILE *stream)
{
    if (terms->entries->len == 0)
        return;
    fprintf(stream, "<h3>%s</h3>\n<dl>\n", heading);
    EACH_ENTRY (term, terms) {
        write_element("dt", "", term->key, stream);
        write_element("dd", "", term->text, stream);
    }
    fputs("</dl>\n", stream);
}

/* Returns the terms. */
static struct map *add_terms(struct map *terms, const struct field *fields, const void *record)
{
    for (const struct field *field = fields; field->name; field++) {
        if (field_text(field, record))
            map_add(terms, field->name)->text = field_text(field, record);
    }
    return terms;
}

static void write_provenance(const struct section *section, guint number, FILE *stream)
{
    const struct results *results = section->results;
    struct map *machine = map_new();
    struct map *allocators = map_new();
    struct map *runs = map_new();
    map_add(machine, "hardware")->text = record_text(hardware_fields, &results->machine.hardware);
    EACH_ENTRY (allocator, results->allocators)
        map_add(allocators, allocator->key)->text = description_text(allocator->value);
    EACH (const struct results, source, section->sources)
        map_add(runs, pool_format("%s (%s)", source->date ? source->date : "", source->id))->text =
            record_text(method_fields, &source->method);
    fprintf(stream, "<h2 id=\"machine-%u\">Machine and method</h2>\n", number);
    write_definitions("Machine", add_terms(machine, machine_fields, &results->machine), stream);
    write_definitions("Build", add_terms(map_new(), build_fields, &results->build), stream);
    write_definitions("Labels", label_key(section), stream);
    write_definitions("Allocators", allocators, stream);
    write_definitions("Runs", runs, stream);
}

static void write_answer(const struct view *view, FILE *stream)
{
    struct summary summary = summary_of(view);
    const GPtrArray *sentences = answer_sentences(view, &summary);
    EACH (const char, sentence, sentences)
        write_element("p", "", sentence, stream);
    write_figure(answer_chart(view, answer_rows(view, &summary)), stream);
    if (summary.title) {
        write_element("h2", "", summary.title, stream);
        write_grid(summary.grid, stream);
    }
}

static void write_section(const struct section *section, guint number, FILE *stream)
{
    write_element("p", REMARKS, section->machine, stream);
    if (section->shortfall)
        write_element("p", " class=\"failed\"",
                      pool_format("These results are %s.", section->shortfall), stream);
    if (section->has_failures)
        write_element("p", " class=\"failed\"",
                      "Some cells failed. Their rows below give the cause.", stream);
    const GPtrArray *views = section_views(section);
    EACH (const struct view, view, views)
        write_answer(view, stream);
    write_element("p", REMARKS, legend_of(views), stream);
    const GPtrArray *notes = section_notes(section);
    EACH (const char, note, notes)
        write_element("p", REMARKS, note, stream);

    fputs("<nav>\n", stream);
    EACH_ENTRY (group, section->groups)
        write_element("a", pool_format(" href=\"#workload-%u-%zu\"", number, group->place + 1),
                      group->key, stream);
    fprintf(stream, "<a href=\"#machine-%u\">machine and method</a>\n</nav>\n", number);
    EACH_ENTRY (group, section->groups) {
        write_element("h2", pool_format(" id=\"workload-%u-%zu\"", number, group->place + 1),
                      group->key, stream);
        EACH (const struct view, view, views)
            write_workload(view, group, stream);
    }
    write_provenance(section, number, stream);
}

static void write_page(const char *svg, const GPtrArray *sections, FILE *stream)
{
    fputs(head, stream);
    if (svg)
        fprintf(stream, "<figure>\n%s</figure>\n", svg);
    for (guint index = 0; index < sections->len; index++) {
        if (sections->len > 1)
            fprintf(stream, "<h1>Section %u of %u, not pooled with the others</h1>\n", index + 1,
                    sections->len);
        write_section(sections->pdata[index], index + 1, stream);
    }
    fputs("</body>\n</html>\n", stream);
}

void write_html(const GPtrArray *sections, FILE *stream)
{
    write_page(NULL, sections, stream);
}

const char *save_html(const char *directory, const char *svg, const GPtrArray *sections)
{
    const char *path = pool_format("%s/report.html", directory);
    struct output output = output_open(path);
    write_page(svg, sections, output.stream);
    output_close(&output);
    return path;
}
