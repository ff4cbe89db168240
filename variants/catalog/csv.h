/*
 * Reading a small CSV file as people save it, without malloc and before libc has started: UTF-8 or
 * UTF-16, any line ends, and quotes.
 */
#ifndef VARIANTS_CATALOG_CSV_H
#define VARIANTS_CATALOG_CSV_H

#include <spanlab/spanlab.h>

enum { SL_CSV_MOST_BYTES = 1 << 20, SL_CSV_FIELDS = 32, SL_CSV_FIELD_BYTES = 40 };

struct sl_csv {
    int descriptor;
    enum { SL_CSV_UTF8, SL_CSV_UTF16_LE, SL_CSV_UTF16_BE } encoding;
    uint8_t buffer[256];
    size_t next, end;
    int pending; /* a character that was read ahead, or 0 */
    uint32_t lines_ended;
    const char *fault; /* why reading stopped early, or NULL */
    char separator;
};

/* A field that is too long ends in "...". Characters outside ASCII become '?', or a space. */
struct sl_csv_record {
    uint32_t line;
    uint32_t count; /* up to the last field that is not empty */
    bool has_separator;
    char fields[SL_CSV_FIELDS][SL_CSV_FIELD_BYTES];
};

/* Returns NULL, or the cause of the failure. */
const char *sl_csv_open(struct sl_csv *csv, const char *path, char separator);
void sl_csv_close(struct sl_csv *csv);
/* The next record that is neither empty nor a comment (#). False at the end, or with a fault. */
bool sl_csv_next(struct sl_csv *csv, struct sl_csv_record *record);

#endif
