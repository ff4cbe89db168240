/* Loading plug-ins. Unlike the rest of the catalog, this calls malloc, by way of dlopen(). */
#ifndef VARIANTS_CATALOG_PLUGINS_H
#define VARIANTS_CATALOG_PLUGINS_H

#include "core/base/words.h"
#include "variants/catalog/catalog.h"

/* Adds a plug-in to the configuration, and selects its first variant of each part. */
bool sl_plugin_load(struct sl_config *config, struct sl_word path, struct sl_error *error);

#endif
