/* Whether a plug-in's table of operations is complete, and fits among the others. */
#include "variants/catalog/private.h"

#include <string.h>

enum { MOST_NAME_BYTES = 40 };

#define NEEDS(ops, field) !(ops)->field ? "lacks `" #field "`":

/* These return NULL, or the end of a sentence about the variant. */

static const char *central_fault(const struct sl_central_ops *ops)
{
    if ((ops->move || ops->search) && !(ops->move && ops->search && ops->remove))
        return "has `move` or `search`, and so needs both of them and `remove`";
    return NEEDS(ops, summary) NEEDS(ops, init) NEEDS(ops, push) NEEDS(ops, pop) NULL;
}

static const char *page_heap_fault(const struct sl_page_heap_ops *ops)
{
    if (sl_bit_count(ops->grow_pages) > 1)
        return "has a grow_pages that is no power of two";
    if (ops->merging > SL_MERGE_BUDDIES ||
        (ops->merging != SL_MERGE_ALL && ops->placement != SL_PLACE_ANY))
        return "must declare SL_MERGE_ALL, or else SL_MERGE_BUDDIES with SL_PLACE_ANY";
    return NEEDS(ops, summary) NEEDS(ops, grow_pages) NEEDS(ops, create) NEEDS(ops, grow)
        NEEDS(ops, alloc) NEEDS(ops, claim) NEEDS(ops, free) NEEDS(ops, take_window)
            NEEDS(ops, return_window) NEEDS(ops, take_idle) NEEDS(ops, usage) NULL;
}

static const char *lock_fault(const struct sl_lock_ops *ops)
{
    return NEEDS(ops, summary) NEEDS(ops, acquire) NEEDS(ops, release) NULL;
}

static const char *cache_fault(const struct sl_cache_ops *ops)
{
    if (ops->bytes > SL_MOST_CACHE_STATE_BYTES)
        return "has more than SL_MOST_CACHE_STATE_BYTES of state";
    return NEEDS(ops, summary) NEEDS(ops, refill) NEEDS(ops, overflow) NULL;
}

static const char *release_fault(const struct sl_release_ops *ops)
{
    if (ops->bytes > SL_MOST_RELEASE_STATE_BYTES)
        return "has more than SL_MOST_RELEASE_STATE_BYTES of state";
    return NEEDS(ops, summary) NEEDS(ops, decide) NULL;
}

static const char *huge_pages_fault(const struct sl_huge_pages_ops *ops)
{
    if (strcasecmp(ops->name, "on") == 0)
        return "has a name that stands for 'dense'";
    return NEEDS(ops, summary) NEEDS(ops, decide) NULL;
}

static const char *steal_fault(const struct sl_steal_ops *ops)
{
    return NEEDS(ops, summary) NEEDS(ops, kept_pages) NULL;
}

static const char *pacer_fault(const struct sl_pacer_ops *ops)
{
    if (ops->bytes > SL_MOST_PACER_STATE_BYTES)
        return "has more than SL_MOST_PACER_STATE_BYTES of state";
    return NEEDS(ops, summary) NEEDS(ops, plan) NEEDS(ops, deadline) NULL;
}

static const char *marker_fault(const struct sl_marker_ops *ops)
{
    return NEEDS(ops, summary) NEEDS(ops, shade) NEEDS(ops, scan) NULL;
}

static const char *table_fault(enum sl_part part, const void *ops)
{
    return part == SL_PART_CENTRAL      ? central_fault(ops)
           : part == SL_PART_PAGE_HEAP  ? page_heap_fault(ops)
           : part == SL_PART_LOCK       ? lock_fault(ops)
           : part == SL_PART_CACHE      ? cache_fault(ops)
           : part == SL_PART_RELEASE    ? release_fault(ops)
           : part == SL_PART_HUGE_PAGES ? huge_pages_fault(ops)
           : part == SL_PART_STEAL      ? steal_fault(ops)
           : part == SL_PART_PACER      ? pacer_fault(ops)
                                        : marker_fault(ops);
}

static bool is_name(const char *name)
{
    return name && *name && strlen(name) <= MOST_NAME_BYTES &&
           !name[strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.")];
}

static const char *parameters_fault(const struct sl_parameter *parameters)
{
    for (size_t index = 0; parameters[index].name; index++) {
        const struct sl_parameter *parameter = &parameters[index];
        if (index == SL_MOST_PARAMETERS)
            return "has more than SL_MOST_PARAMETERS parameters, or their array does not end in "
                   "{0}";
        if (!is_name(parameter->name) || strchr(parameter->name, '.') || !parameter->summary)
            return "has a parameter without a summary, or without a name of letters, digits, - and "
                   "_";
        if (!sl_parameter_allows(parameter, parameter->standard))
            return "has a parameter whose default is outside its range";
        for (size_t other = 0; other < index; other++) {
            if (sl_word_is(sl_word_of(parameter->name), parameters[other].name))
                return "has two parameters of one name";
        }
    }
    return NULL;
}

static uint32_t count_namesakes(const struct sl_config *config, enum sl_part part, const char *name,
                                bool with_parameters)
{
    uint32_t count = 0;
    struct sl_entry entry;
    for (size_t index = 0; sl_config_variant(config, part, index, &entry); index++)
        count += entry.name && sl_word_is(sl_word_of(name), entry.name) &&
                 (!with_parameters || entry.parameters->name);
    return count;
}

bool sl_validate_variant(const struct sl_config *config, enum sl_part part,
                         const struct sl_entry *variant, const char *path, struct sl_error *error)
{
    const char *kind = sl_part_noun(part);
    if (!is_name(variant->name))
        return sl_fail(error, "a %s needs a name of 1 to %d letters, digits or -_. (plug-in %s)",
                       kind, MOST_NAME_BYTES, path);
    if (count_namesakes(config, part, variant->name, false) > 1)
        return sl_fail(error, "duplicate name: there is already a %s '%s' (plug-in %s)", kind,
                       variant->name, path);
    const char *fault = table_fault(part, variant->value);
    fault = fault ? fault : parameters_fault(variant->parameters);
    uint32_t with_parameters = 0;
    for (enum sl_part other = 0; other < SL_PARTS; other++)
        with_parameters += count_namesakes(config, other, variant->name, true);
    if (!fault && with_parameters > 1)
        fault = "has parameters, and so has another variant of that name";
    return !fault ||
           sl_fail(error, "the %s '%s' %s (plug-in %s)", kind, variant->name, fault, path);
}
