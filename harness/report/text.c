/* The report as plain text. */
#include "harness/report/formats.h"

#include "harness/report/answer.h"
#include "harness/report/differences.h"
#include "harness/report/remarks.h"
#include "harness/report/wording.h"

static void print_block(const char *title, const char *remarks, struct grid grid, FILE *stream)
{
    print_plain(title, false, stream);
    fputs(*remarks ? ": " : "\n", stream);
    print_plain(remarks, true, stream);
    print_grid(grid, stream);
    fputc('\n', stream);
}

static void print_view(const struct view *view, FILE *stream)
{
    struct summary summary = summary_of(view);
    const GPtrArray *sentences = answer_sentences(view, &summary);
    EACH (const char, sentence, sentences)
        print_line(sentence, stream);
    fputs(sentences->len ? "\n" : "", stream);
    const GPtrArray *rows = answer_rows(view, &summary);
    if (rows->len > 0) {
        print_grid(answer_grid(rows), stream);
        fputc('\n', stream);
    }
    if (summary.title)
        print_block(summary.title, "", summary.grid, stream);
    EACH_ENTRY (group, view->section->groups)
        print_block(group->key, group_remarks(view, group), workload_table(view, group->value),
                    stream);
}

void write_table(const GPtrArray *sections, FILE *stream)
{
    GPtrArray *all_views = pool_list();
    for (guint index = 0; index < sections->len; index++) {
        const struct section *section = sections->pdata[index];
        if (sections->len > 1)
            fprintf(stream, "== Section %u of %u, not pooled with the others ==\n\n", index + 1,
                    sections->len);
        if (section->shortfall)
            fprintf(stream, "These results are %s.\n\n", section->shortfall);
        const GPtrArray *views = section_views(section);
        EACH (const struct view, view, views)
            print_view(view, stream);
        list_extend(all_views, views);
        const struct map *labels = label_key(section);
        EACH_ENTRY (label, labels)
            print_line(pool_format("Label: %s is %s", label->key, label->text), stream);
        const GPtrArray *notes = section_notes(section);
        EACH (const char, note, notes)
            print_line(pool_format("Note: %s", note), stream);
        print_line(pool_format("Machine: %s", section->machine), stream);
        fputc('\n', stream);
    }
    fputs(legend_of(all_views), stream);
}
