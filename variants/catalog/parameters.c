#include "variants/catalog/parameters.h"

#include "core/base/text.h"

#include <inttypes.h>

/* The variants of different parts may have the same name, so all of them are searched. */
struct search {
    struct sl_word variant_name, parameter_name;
    bool has_variant;
    char valid[340];

    const struct sl_parameter *found;
    bool selected;
    enum sl_part part;
    size_t index;
};

bool sl_parameter_allows(const struct sl_parameter *parameter, uint64_t value)
{
    return value >= parameter->least && value <= parameter->most &&
           (!parameter->power_of_two || sl_bit_count(value) == 1);
}

static void search_variant(const struct sl_config *config, enum sl_part part,
                           const struct sl_entry *variant, struct search *search)
{
    search->has_variant = true;
    for (size_t index = 0; variant->parameters[index].name; index++) {
        const struct sl_parameter *parameter = &variant->parameters[index];
        sl_text_append(search->valid, sizeof search->valid, "%s%s", *search->valid ? ", " : "",
                       parameter->name);
        if (search->selected || !sl_word_is(search->parameter_name, parameter->name))
            continue;
        search->found = parameter;
        search->selected = sl_config_selected(config, part).name == variant->name;
        search->part = part;
        search->index = index;
    }
}

/* A variant's name may have dots, and a parameter's has none. */
static void find(const struct sl_config *config, struct sl_word name, struct search *search)
{
    size_t dot = name.length - 1;
    while (name.text[dot] != '.')
        dot--;
    *search = (struct search){.variant_name = {name.text, dot},
                              .parameter_name = {name.text + dot + 1, name.length - dot - 1}};
    struct sl_entry variant;
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        for (size_t index = 0; sl_config_variant(config, part, index, &variant); index++) {
            if (sl_word_is(search->variant_name, variant.name))
                search_variant(config, part, &variant, search);
        }
    }
}

bool sl_parameter_set(struct sl_config *config, struct sl_word name, struct sl_word value,
                      const char *later, struct sl_error *error)
{
    struct search search;
    find(config, name, &search);
    if (!search.has_variant)
        return sl_fail(error,
                       "unknown key '%.*s': no central, page heap, lock or cache is named '%.*s'",
                       SL_WORD_SHOWN(name), SL_WORD_SHOWN(search.variant_name));
    if (!search.found)
        return sl_fail(error, "unknown parameter '%.*s'; %s%s", SL_WORD_SHOWN(name),
                       *search.valid ? "valid: " : "that variant has none", search.valid);
    uint64_t number = 0;
    if (!sl_word_number(value, true, &number) || !sl_parameter_allows(search.found, number))
        return sl_fail(error, "%.*s takes a %s from %" PRIu64 " to %" PRIu64 ", not '%.*s'",
                       SL_WORD_SHOWN(name), search.found->power_of_two ? "power of two" : "number",
                       search.found->least, search.found->most, SL_WORD_SHOWN(value));
    const char *key = sl_part_key(search.part);
    if (search.selected)
        sl_config_set_parameter(config, search.part, search.index, number);
    else if (!sl_config_has_key(later, key))
        return sl_fail(error, "%.*s has no effect with %s=%s; add %s=%.*s", SL_WORD_SHOWN(name),
                       key, sl_config_selected(config, search.part).name, key,
                       SL_WORD_SHOWN(search.variant_name));
    return true;
}

void sl_parameters_print(const struct sl_config *config, char text[SL_CONFIG_TEXT_BYTES])
{
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        struct sl_entry variant = sl_config_selected(config, part);
        for (size_t index = 0; variant.parameters[index].name; index++)
            sl_text_append(text, SL_CONFIG_TEXT_BYTES, ",%s.%s=%" PRIu64, variant.name,
                           variant.parameters[index].name, config->parameters[part][index]);
    }
}
