/* The memory orders in a source file that no execution has reached. */
#include "harness/common/util.h"
#include "harness/virtual/explore/search.h"

#include <stdio.h>
#include <string.h>

/* Blanks out the comments of a line. *in_comment carries over to the next. */
static void drop_comments(char *line, bool *in_comment)
{
    for (; *line; line++) {
        if (!*in_comment && strncmp(line, "//", 2) == 0)
            memset(line, ' ', strlen(line));
        *in_comment |= strncmp(line, "/*", 2) == 0;
        if (*in_comment && strncmp(line, "*/", 2) == 0) {
            memset(line, ' ', 2);
            *in_comment = false;
        }
        if (*in_comment)
            *line = ' ';
    }
}

size_t print_unreached(const char *path, GHashTable *reached_lines)
{
    static const char orders[] =
        "((, *|sl_fence\\(|memory_order_|^ *)(consume|acquire|release|acq_rel|seq_cst) *[,)]"
        "|atomic_(load|store|exchange|fetch_[a-z]+|compare_exchange_(weak|strong)) *\\("
        "|__ATOMIC_(ACQUIRE|RELEASE|ACQ_REL|SEQ_CST)|ck_pr_fence_)";
    g_autofree char *text = NULL;
    if (!g_file_get_contents(path, &text, NULL, NULL)) {
        notice("warning: cannot read %s, so the orders that no scenario reaches are not listed",
               path);
        return 0;
    }
    size_t unreached = 0;
    bool in_comment = false;
    bool is_reached = false;
    char *rest = text;
    for (uint32_t number = 1, with_order = 0; rest; number++) {
        char *line = strsep(&rest, "\n");
        drop_comments(line, &in_comment);
        is_reached |= g_hash_table_contains(reached_lines, GUINT_TO_POINTER(number));
        if (!with_order && g_regex_match_simple(orders, line, G_REGEX_RAW, 0))
            with_order = number;
        if (!strpbrk(line, ";{}") && !g_str_has_suffix(line, ")"))
            continue;
        if (with_order && !is_reached) {
            printf("UNREACHED %s:%u\n", basename(path), with_order);
            unreached++;
        }
        with_order = is_reached = false;
    }
    return unreached;
}
