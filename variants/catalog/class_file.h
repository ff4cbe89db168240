/* classes=file:PATH. docs/configuration.md describes the format. It does not call malloc. */
#ifndef VARIANTS_CATALOG_CLASS_FILE_H
#define VARIANTS_CATALOG_CLASS_FILE_H

#include "core/base/words.h"
#include "variants/catalog/catalog.h"

/* Sets the configuration's table, and its name to `file:` and the whole path. */
bool sl_class_file_load(struct sl_config *config, struct sl_word path, struct sl_error *error);

#endif
