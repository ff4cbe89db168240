/* VARIANT.PARAMETER=VALUE in a configuration. */
#include "variants/catalog/private.h"

#include <inttypes.h>
#include <string.h>

bool sl_parameter_allows(const struct sl_parameter *parameter, uint64_t value)
{
    return value >= parameter->least && value <= parameter->most &&
           (!parameter->power_of_two || sl_bit_count(value) == 1);
}

/* Variants of different parts may share a name, but only one of them has parameters. */
static struct sl_entry find_variant(const struct sl_config *config, struct sl_word name,
                                    enum sl_part *found_part)
{
    struct sl_entry found = {0};
    struct sl_entry entry;
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        for (size_t index = 0; sl_config_variant(config, part, index, &entry); index++) {
            if (sl_word_is(name, entry.name) && (!found.name || entry.parameters->name)) {
                found = entry;
                *found_part = part;
            }
        }
    }
    return found;
}

bool sl_parameter_set(struct sl_config *config, struct sl_word name, struct sl_word value,
                      enum sl_part *part, const char **variant, struct sl_error *error)
{
    /* A variant's name may have dots, and a parameter's has none. */
    const char *dot = memrchr(name.text, '.', name.length);
    struct sl_word owner = {name.text, (size_t)(dot - name.text)};
    struct sl_word own_name = {dot + 1, name.length - owner.length - 1};
    struct sl_entry entry = find_variant(config, owner, part);
    if (!(*variant = entry.name))
        return sl_fail(error,
                       "unknown key '%.*s': no central, page heap, lock or policy is named '%.*s'",
                       SL_WORD_SHOWN(name), SL_WORD_SHOWN(owner));
    char valid[340] = "";
    const struct sl_parameter *found = entry.parameters;
    for (; found->name && !sl_word_is(own_name, found->name); found++)
        sl_text_append(valid, sizeof valid, "%s%s", *valid ? ", " : "valid: ", found->name);
    if (!found->name)
        return sl_fail(error, "unknown parameter '%.*s'; %s", SL_WORD_SHOWN(name),
                       *valid ? valid : "that variant has none");
    uint64_t number = 0;
    if (!sl_word_number(value, true, &number) || !sl_parameter_allows(found, number))
        return sl_fail(error, "%.*s takes a %s from %" PRIu64 " to %" PRIu64 ", not '%.*s'",
                       SL_WORD_SHOWN(name), found->power_of_two ? "power of two" : "number",
                       found->least, found->most, SL_WORD_SHOWN(value));
    if (sl_config_selected(config, *part).name == entry.name)
        sl_config_set_parameter(config, *part, (size_t)(found - entry.parameters), number);
    return true;
}
