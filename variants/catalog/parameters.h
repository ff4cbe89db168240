/* VARIANT.PARAMETER=VALUE in a configuration. */
#ifndef VARIANTS_CATALOG_PARAMETERS_H
#define VARIANTS_CATALOG_PARAMETERS_H

#include "core/base/words.h"
#include "variants/catalog/catalog.h"

bool sl_parameter_allows(const struct sl_parameter *parameter, uint64_t value);

/*
 * The variant must be selected, or else replaced by a later key: a parameter that can have no
 * effect is an error. `later` is the rest of the configuration, to the end of its string.
 */
bool sl_parameter_set(struct sl_config *config, struct sl_word name, struct sl_word value,
                      const char *later, struct sl_error *error);

/* Appends those of the selected variants, each after a comma. */
void sl_parameters_print(const struct sl_config *config, char text[SL_CONFIG_TEXT_BYTES]);

#endif
