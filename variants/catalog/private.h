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

#endif
