#include "harness/virtual/explore/unreached.h"

#include "harness/common/util.h"

#include <regex.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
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

static bool has_any(const uint32_t *reached, size_t count, uint32_t first, uint32_t last)
{
    while (count > 0 && (reached[count - 1] < first || reached[count - 1] > last))
        count--;
    return count > 0;
}

size_t print_unreached(const char *path, const uint32_t *reached, size_t count)
{
    static const char orders[] =
        "((, *|sl_fence\\(|memory_order_|^ *)(consume|acquire|release|acq_rel|seq_cst) *[,)]"
        "|atomic_(load|store|exchange|fetch_[a-z]+|compare_exchange_(weak|strong)) *\\("
        "|__ATOMIC_(ACQUIRE|RELEASE|ACQ_REL|SEQ_CST)|ck_pr_fence_)";
    FILE *file = fopen(path, "r");
    regex_t names_order;
    if (!file || regcomp(&names_order, orders, REG_EXTENDED | REG_NOSUB) != 0) {
        notice("warning: cannot read %s, so the orders that no scenario reaches are not listed",
               path);
        if (file)
            fclose(file);
        return 0;
    }
    size_t unreached = 0;
    char *line = NULL;
    bool in_comment = false;
    for (uint32_t number = 1, first = 1, with_order = 0; getline(&line, &(size_t){0}, file) >= 0;
         number++) {
        drop_comments(line, &in_comment);
        if (!with_order && regexec(&names_order, line, 0, NULL, 0) == 0)
            with_order = number;
        bool ends = strpbrk(line, ";{}") || strstr(line, ")\n");
        if (ends && with_order && !has_any(reached, count, first, number)) {
            printf("UNREACHED %s:%u\n", strrchr(path, '/') ? strrchr(path, '/') + 1 : path,
                   with_order);
            unreached++;
        }
        first = ends ? number + 1 : first;
        with_order = ends ? 0 : with_order;
        free(line);
        line = NULL;
    }
    free(line);
    regfree(&names_order);
    fclose(file);
    return unreached;
}
