/* The report as plain text. */
#include "harness/report/formats.h"

#include "harness/report/differences.h"
#include "harness/report/remarks.h"
#include "harness/report/tables.h"

static void print_block(const char *title, const char *remarks, struct grid grid, FILE *stream)
{
    print_plain(title, false, stream);
    fputs(*remarks ? ": " : "\n", stream);
    print_plain(remarks, true, stream);
    print_grid(grid, stream);
    fputc('\n', stream);
}

void write_table(const GPtrArray *sections, FILE *stream)
{
    for (guint index = 0; index < sections->len; index++) {
        const struct section *section = sections->pdata[index];
        if (sections->len > 1)
            fprintf(stream, "== Section %u of %u, not pooled with the others ==\n\n", index + 1,
                    sections->len);
        if (section->shortfall)
            fprintf(stream, "These results are %s.\n\n", section->shortfall);
        const char *title = NULL;
        struct grid summary = summary_table(section, &title);
        if (title)
            print_block(title, "", summary, stream);
        EACH_ENTRY (group, section->groups)
            print_block(group->key, group_remarks(section, group), workload_table(group->value),
                        stream);
        const struct map *labels = label_key(section);
        EACH_ENTRY (label, labels)
            print_line(pool_format("Label: %s is %s", label->key, label->text), stream);
        const GPtrArray *notes = section_notes(section);
        EACH (const char, note, notes)
            print_line(pool_format("Note: %s", note), stream);
        print_line(pool_format("Machine: %s", section->machine), stream);
        fputc('\n', stream);
    }
    fprintf(stream, "%s\n", table_legend);
}
