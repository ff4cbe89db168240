/* Whether a plug-in's table of operations is complete, and fits among the others. */
#ifndef VARIANTS_CATALOG_VALIDATE_H
#define VARIANTS_CATALOG_VALIDATE_H

#include "variants/catalog/catalog.h"

/* The configuration has the plug-in already. `path` is for the message. */
bool sl_validate_variant(const struct sl_config *config, enum sl_part part,
                         const struct sl_entry *variant, const char *path, struct sl_error *error);

#endif
