/*
 * Reading a small CSV file as people save it, without malloc and before libc has started: UTF-8 or
 * UTF-16, any line ends, and quotes.
 */
#ifndef VARIANTS_CATALOG_CSV_H
#define VARIANTS_CATALOG_CSV_H

#include "core/base/words.h"

enum { SL_CSV_FIELDS = 32 };

/* A place in a file. A copy reads on by itself. */
struct sl_csv {
    char *text; /* all of it, as ASCII */
    const char *next;
    uint32_t lines_ended;
    char separator;
    const char *fault; /* why reading stopped early, or NULL */
};

struct sl_csv_record {
    uint32_t line;
    uint32_t count; /* up to the last field that is not empty */
    bool has_separator;
    struct sl_word fields[SL_CSV_FIELDS];
};

/* Returns NULL, or the cause of the failure. Either way, sl_csv_close() must follow. */
const char *sl_csv_open(struct sl_csv *csv, const char *path);
void sl_csv_close(struct sl_csv *csv);
/* The next record that is neither empty nor a comment (#). False at the end, or with a fault. */
bool sl_csv_next(struct sl_csv *csv, struct sl_csv_record *record);

#endif
