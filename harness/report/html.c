/* The report as one HTML file, with no script and no reference to any other file. */
#include "harness/report/grids.h"
#include "harness/report/sheet.h"

#include "harness/common/util.h"
#include "harness/report/differences.h"

#include <stdlib.h>
#include <string.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n"
    "<title>spanlab report</title>\n<style>\n"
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

static void write_text(const char *text, FILE *stream)
{
    for (; text && *text; text++) {
        if (strchr("&<>\"'", *text))
            fprintf(stream, "&#%d;", *text);
        else
            fputc(*text, stream);
    }
}

static void write_element(const char *tag, const char *attributes, const char *text, FILE *stream)
{
    fprintf(stream, "<%s%s>", tag, attributes);
    write_text(text, stream);
    fprintf(stream, "</%s>\n", tag);
}

static void write_grid(json_t *grid, FILE *stream)
{
    size_t columns = json_array_size(json_array_get(grid, 0));
    size_t index = 0;
    json_t *row = NULL;
    fputs("<div class=\"scroll\"><table>\n<thead>\n", stream);
    json_array_foreach (grid, index, row) {
        bool new_group =
            index > 1 && !column_is_text(grid, 0) &&
            !json_equal(json_array_get(row, 0), json_array_get(json_array_get(grid, index - 1), 0));
        fputs(new_group ? "<tr class=\"group\">" : "<tr>", stream);
        for (size_t column = 0; column < json_array_size(row); column++) {
            char attributes[64] = "";
            if (column + 1 == json_array_size(row) && column + 1 < columns)
                snprintf(attributes, sizeof attributes, " class=\"failed\" colspan=\"%zu\"",
                         columns - column);
            else if (column_is_text(grid, column))
                snprintf(attributes, sizeof attributes, " class=\"text\"");
            write_element(index ? "td" : "th", attributes,
                          json_string_value(json_array_get(row, column)), stream);
        }
        fputs(index ? "</tr>\n" : "</tr>\n</thead>\n<tbody>\n", stream);
    }
    fputs("</tbody>\n</table></div>\n", stream);
    json_decref(grid);
}

static void write_workload(const json_t *section, const char *workload, FILE *stream)
{
    char *remarks = workload_remarks(section, workload);
    write_element("p", " class=\"remarks\"", remarks, stream);
    free(remarks);
    struct chart chart = sheet_chart(section, workload);
    char *svg = chart_svg(&chart, false);
    chart_close(&chart);
    if (svg)
        fprintf(stream, "<figure>\n%s</figure>\n", svg);
    else
        write_element("p", "", "There is no plot: no run succeeded, or gnuplot could not be run.",
                      stream);
    free(svg);
    write_grid(workload_grid(section, workload), stream);
    fputs("<details><summary>Latency, page placement, faults and contention</summary>\n", stream);
    write_grid(detail_grid(section, workload), stream);
    fputs("</details>\n", stream);
}

static void write_value(const json_t *value, FILE *stream)
{
    if (json_is_number(value))
        fprintf(stream, "%.15g", json_number_value(value));
    else
        write_text(json_string_value(value), stream);
}

/* A term for each member. A member that is an object gets a line for each of its own. */
static void write_definitions(const char *heading, json_t *object, FILE *stream)
{
    const char *key = NULL;
    json_t *value = NULL;
    fprintf(stream, "<h3>%s</h3>\n<dl>\n", heading);
    json_object_foreach (object, key, value) {
        write_element("dt", "", key, stream);
        fputs("<dd>", stream);
        write_value(value, stream);
        const char *inner_key = NULL;
        json_t *inner = NULL;
        json_object_foreach (value, inner_key, inner) {
            write_text(inner_key, stream);
            fputs(": ", stream);
            write_value(inner, stream);
            fputc('\n', stream);
        }
        fputs("</dd>\n", stream);
    }
    fputs("</dl>\n", stream);
}

static void write_provenance(const json_t *section, size_t number, FILE *stream)
{
    fprintf(stream, "<h2 id=\"machine-%zu\">Machine and method</h2>\n", number);
    write_definitions("Machine", json_object_get(section, "machine"), stream);
    write_definitions("Build", json_object_get(section, "build"), stream);
    json_t *key = label_key(section);
    if (json_object_size(key) > 0)
        write_definitions("Labels", key, stream);
    json_decref(key);
    write_definitions("Allocators", json_object_get(section, "allocators"), stream);
    json_t *runs = must(json_object());
    size_t index = 0;
    json_t *source = NULL;
    json_array_foreach (json_object_get(section, "sources"), index, source) {
        char *name = format_text("%s (%s)", text_at(source, "date"), text_at(source, "id"));
        json_object_set(runs, name, json_object_get(source, "method"));
        free(name);
    }
    write_definitions("Runs", runs, stream);
    json_decref(runs);
}

static void write_section(const json_t *section, size_t number, FILE *stream)
{
    char *text = hardware_line(section);
    write_element("p", " class=\"remarks\"", text, stream);
    free(text);
    json_t *shortfall = section_shortfall(section);
    if (shortfall)
        fprintf(stream, "<p class=\"failed\">These results are %s.</p>\n",
                json_string_value(shortfall));
    json_decref(shortfall);
    if (has_failed_cells(section))
        write_element("p", " class=\"failed\"",
                      "Some cells failed. Their rows below give the cause.", stream);
    json_t *summary = summary_grid(section, &text);
    if (summary) {
        write_element("h2", "", text, stream);
        write_element("p", " class=\"remarks\"",
                      "Higher is better for throughput, and lower for memory and latency.", stream);
        write_grid(summary, stream);
        free(text);
    }
    write_element("p", "", grid_legend, stream);
    size_t index = 0;
    json_t *element = NULL;
    json_t *notes = section_notes(section);
    json_array_foreach (notes, index, element)
        write_element("p", " class=\"remarks\"", json_string_value(element), stream);
    json_decref(notes);

    json_t *workloads = distinct_values(section, "group", NULL);
    char attributes[64];
    fputs("<nav>\n", stream);
    json_array_foreach (workloads, index, element) {
        snprintf(attributes, sizeof attributes, " href=\"#workload-%zu-%zu\"", number, index + 1);
        write_element("a", attributes, json_string_value(element), stream);
    }
    fprintf(stream, "<a href=\"#machine-%zu\">machine and method</a>\n</nav>\n", number);
    json_array_foreach (workloads, index, element) {
        snprintf(attributes, sizeof attributes, " id=\"workload-%zu-%zu\"", number, index + 1);
        write_element("h2", attributes, json_string_value(element), stream);
        write_workload(section, json_string_value(element), stream);
    }
    json_decref(workloads);
    write_provenance(section, number, stream);
}

void write_html(const json_t *sections, FILE *stream)
{
    write_html_under(NULL, sections, stream);
}

void write_html_under(const char *svg, const json_t *sections, FILE *stream)
{
    fputs(head, stream);
    if (svg)
        fprintf(stream, "<figure>\n%s</figure>\n", svg);
    size_t count = json_array_size(sections);
    for (size_t index = 0; index < count; index++) {
        if (count > 1)
            fprintf(stream, "<h1>Section %zu of %zu, not pooled with the others</h1>\n", index + 1,
                    count);
        write_section(json_array_get(sections, index), index + 1, stream);
    }
    fputs("</body>\n</html>\n", stream);
}
