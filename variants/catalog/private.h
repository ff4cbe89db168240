/* What the files of the catalog share. */
#ifndef VARIANTS_CATALOG_PRIVATE_H
#define VARIANTS_CATALOG_PRIVATE_H

#include "core/base/text.h"
#include "core/base/words.h"
#include "variants/catalog/catalog.h"

/* Sets the configuration's table, and its name to `file:` and the whole path. */
bool sl_class_file_load(struct sl_config *config, struct sl_word path, struct sl_error *error);

/* Adds a plug-in, and selects its first variant of each part. dlopen() calls malloc. */
bool sl_plugin_load(struct sl_config *config, struct sl_word path, struct sl_error *error);
/* For a variant of the plug-in at `path`, which the configuration has already. */
bool sl_validate_variant(const struct sl_config *config, enum sl_part part,
                         const struct sl_entry *variant, const char *path, struct sl_error *error);

bool sl_parameter_allows(const struct sl_parameter *parameter, uint64_t value);
/* For VARIANT.PARAMETER. It sets *part and *variant, and the value if that variant is selected. */
bool sl_parameter_set(struct sl_config *config, struct sl_word name, struct sl_word value,
                      enum sl_part *part, const char **variant, struct sl_error *error);

/* NULL if a key that acts in the uses `reach` takes effect in one of `uses`. Otherwise, why not. */
const char *sl_key_obstacle(const struct sl_full_config *config, const char *key, uint32_t reach,
                            uint32_t uses);

/*
 * csv.c: reading a small CSV file as people save it, without malloc and before libc has started:
 * UTF-8 or UTF-16, any line ends, and quotes.
 */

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
