#include "harness/workloads/workload.h"

#include "core/base/text.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <string.h>

extern const struct workload workload_pairs, workload_alloc_kib, workload_producer_consumer,
    workload_larson, workload_threadtest, workload_cache_scratch, workload_cache_thrash,
    workload_mixed, workload_large, workload_realloc, workload_thread_churn, workload_phases,
    workload_shuffle, workload_batches, workload_list_walk, workload_central, workload_page_heap,
    workload_replay, workload_gc_alloc_kib, workload_gc_trees, workload_gc_tiny, workload_gc_mutate,
    workload_freeze, workload_counter, workload_idle_threads, workload_streams, workload_ageing,
    workload_xmalloc_test, workload_gc_tree, workload_gc_list, workload_gc_graph, workload_gc_map;

static const struct workload workload_program = {
    .name = "program",
    .summary = "a shell command, run to its end; `-- PROGRAM ARG...` does it without a shell",
    .kind = WORKLOAD_PROGRAM,
    .text_parameter = "command",
    .has_end = true,
};

const struct workload *workload_at(size_t index)
{
    static const struct workload *const all[] = {
        &workload_pairs,        &workload_alloc_kib,    &workload_producer_consumer,
        &workload_larson,       &workload_threadtest,   &workload_cache_scratch,
        &workload_cache_thrash, &workload_mixed,        &workload_large,
        &workload_realloc,      &workload_thread_churn, &workload_phases,
        &workload_shuffle,      &workload_batches,      &workload_list_walk,
        &workload_idle_threads, &workload_streams,      &workload_xmalloc_test,
        &workload_ageing,       &workload_freeze,       &workload_central,
        &workload_page_heap,    &workload_counter,      &workload_gc_alloc_kib,
        &workload_gc_trees,     &workload_gc_tiny,      &workload_gc_mutate,
        &workload_gc_tree,      &workload_gc_list,      &workload_gc_graph,
        &workload_gc_map,       &workload_replay,       &workload_program,
    };
    return index < SL_COUNT_OF(all) ? all[index] : NULL;
}

static const struct workload *find_workload(struct sl_word name, struct sl_error *error)
{
    char valid[440] = "all";
    for (size_t index = 0; workload_at(index); index++) {
        if (sl_word_is(name, workload_at(index)->name))
            return workload_at(index);
        sl_text_append(valid, sizeof valid, ", %s", workload_at(index)->name);
    }
    sl_fail(error, "unknown workload '%.*s'; valid: %s, plugin:FILE", SL_WORD_SHOWN(name), valid);
    return NULL;
}

static const char *const *names_of(const struct workload *workload,
                                   const struct parameter *parameter)
{
    return workload->value_names[parameter - workload->parameters];
}

void parameter_show(const struct workload *workload, const struct parameter *parameter,
                    uint64_t value, char *text, size_t capacity)
{
    if (names_of(workload, parameter))
        sl_text_append(text, capacity, "%s", names_of(workload, parameter)[value]);
    else
        sl_text_append(text, capacity, "%" PRIu64, value);
}

void parameter_show_range(const struct workload *workload, const struct parameter *parameter,
                          char *text, size_t capacity)
{
    for (uint64_t value = 0; names_of(workload, parameter) && value <= parameter->most; value++)
        sl_text_append(text, capacity, "%s%s", value ? ", " : "",
                       names_of(workload, parameter)[value]);
    if (!names_of(workload, parameter))
        sl_text_append(text, capacity, "%" PRIu64 " to %" PRIu64, parameter->least,
                       parameter->most);
}

static bool read_value(const struct workload *workload, const struct parameter *parameter,
                       struct sl_word word, uint64_t *value)
{
    if (!names_of(workload, parameter))
        return sl_word_number(word, true, value) && *value >= parameter->least &&
               *value <= parameter->most;
    for (*value = 0; *value <= parameter->most; ++*value) {
        if (sl_word_is(word, names_of(workload, parameter)[*value]))
            return true;
    }
    return false;
}

static const char *name_of(const struct workload_choice *choice)
{
    return choice->is_plugin ? "plugin" : choice->workload->name;
}

static bool set_parameter(struct workload_choice *choice, struct sl_word name, struct sl_word value,
                          struct sl_error *error)
{
    const struct workload *workload = choice->workload;
    char valid[200] = "";
    if (workload->text_parameter)
        sl_text_append(valid, sizeof valid, "%s", workload->text_parameter);
    for (size_t index = 0; workload->parameters[index].name; index++) {
        const struct parameter *parameter = &workload->parameters[index];
        sl_text_append(valid, sizeof valid, "%s%s", *valid ? ", " : "", parameter->name);
        if (!sl_word_is(name, parameter->name))
            continue;
        char range[200] = "";
        parameter_show_range(workload, parameter, range, sizeof range);
        return read_value(workload, parameter, value, &choice->values[index]) ||
               sl_fail(error, "%s: %s takes %s %s, not '%.*s'", name_of(choice), parameter->name,
                       names_of(workload, parameter) ? "one of" : "a number from", range,
                       SL_WORD_SHOWN(value));
    }
    return sl_fail(error, "%s has no parameter '%.*s'; valid: %s", name_of(choice),
                   SL_WORD_SHOWN(name), *valid ? valid : "none");
}

void workload_relabel(struct workload_choice *choice, uint32_t left_out)
{
    const struct workload *workload = choice->workload;
    char separator = choice->is_plugin ? ',' : ':';
    choice->label[0] = '\0';
    sl_text_append(choice->label, sizeof choice->label, "%s", name_of(choice));
    if (choice->is_plugin)
        sl_text_append(choice->label, sizeof choice->label, ":%s", choice->text);
    for (size_t index = 0; workload->parameters[index].name; index++) {
        const struct parameter *parameter = &workload->parameters[index];
        if (left_out >> index & 1 || (choice->values[index] == parameter->standard &&
                                      !names_of(workload, parameter) && !choice->is_plugin))
            continue;
        sl_text_append(choice->label, sizeof choice->label, "%c%s=", separator, parameter->name);
        parameter_show(workload, parameter, choice->values[index], choice->label,
                       sizeof choice->label);
        separator = ',';
    }
    if (workload->text_parameter)
        sl_text_append(choice->label, sizeof choice->label, "%c%s=%s", separator,
                       workload->text_parameter, choice->text);
}

/* Checks the choice as a whole, and names it. */
static bool finish(struct workload_choice *choice, struct sl_error *error)
{
    const struct workload *workload = choice->workload;
    for (size_t index = 1; workload->parameters[index].name; index++) {
        /* By convention `max` follows `min`. */
        if (strcmp(workload->parameters[index].name, "max") == 0 &&
            strcmp(workload->parameters[index - 1].name, "min") == 0 &&
            choice->values[index] < choice->values[index - 1])
            return sl_fail(error, "%s: max (%" PRIu64 ") is less than min (%" PRIu64 ")",
                           name_of(choice), choice->values[index], choice->values[index - 1]);
    }
    workload_relabel(choice, 0);
    return !workload->text_parameter || *choice->text ||
           sl_fail(error, "%s needs a %s, as in %s:%s=...", workload->name,
                   workload->text_parameter, workload->name, workload->text_parameter);
}

const struct parameter *workload_parameter(const struct workload *workload, const char *name)
{
    struct sl_word word = sl_word_of(name);
    if (sl_word_has(word, '.') &&
        !sl_word_is(sl_word_split(&word, '.'), workload->name ? workload->name : "plugin"))
        return NULL;
    for (size_t index = 0; workload->parameters[index].name; index++) {
        if (sl_word_is(word, workload->parameters[index].name))
            return &workload->parameters[index];
    }
    return NULL;
}

bool workload_change(struct workload_choice *choice, const char *name, const char *value,
                     struct sl_error *error)
{
    const struct parameter *parameter = workload_parameter(choice->workload, name);
    return set_parameter(choice, sl_word_of(parameter ? parameter->name : name), sl_word_of(value),
                         error) &&
           finish(choice, error);
}

static bool parse_values(struct workload_choice *choice, struct sl_word rest,
                         struct sl_error *error)
{
    const struct workload *workload = choice->workload;
    for (size_t index = 0; workload->parameters[index].name; index++)
        choice->values[index] = workload->parameters[index].standard;
    while (rest.length > 0) {
        struct sl_word name = sl_word_split(&rest, '=');
        if (workload->text_parameter && sl_word_is(name, workload->text_parameter)) {
            memcpy(choice->text, rest.text, rest.length);
            break;
        }
        if (!set_parameter(choice, name, sl_word_split(&rest, ','), error))
            return false;
    }
    return finish(choice, error);
}

static bool fits(const char *text, struct sl_error *error)
{
    return strlen(text) < WORKLOAD_TEXT_BYTES ||
           sl_fail(error, "a workload may have at most %d bytes", WORKLOAD_TEXT_BYTES - 1);
}

bool workload_parse(const char *text, struct workload_choice *choice, struct sl_error *error)
{
    struct sl_word rest = sl_word_of(text);
    const struct workload *workload =
        fits(text, error) ? find_workload(sl_word_split(&rest, ':'), error) : NULL;
    *choice = (struct workload_choice){.workload = workload};
    return workload && parse_values(choice, rest, error);
}

struct sl_word workload_plugin_path(const char *text)
{
    struct sl_word rest = sl_word_of(text);
    return sl_word_is(sl_word_split(&rest, ':'), "plugin") ? sl_word_split(&rest, ',')
                                                           : (struct sl_word){0};
}

/* NULL, or the end of a sentence about it. */
static const char *fault_of(const struct sl_workload_plugin *plugin)
{
    enum { MOST_NAME_BYTES = 20 };
    if (!plugin)
        return "has no SL_WORKLOAD()";
    if (plugin->version != SL_WORKLOAD_VERSION)
        return "was built for another version of spanlab; build it again";
    const struct workload *workload = &plugin->workload;
    if (!workload->timed || !workload->sampled)
        return "needs both loops, `timed` and `sampled`";
    if (workload->kind != WORKLOAD_MALLOC || workload->text_parameter || workload->moves_clock)
        return "may not set `kind`, `text_parameter` or `moves_clock`";
    if (workload->parameters[MOST_PARAMETERS].name)
        return "has more than 6 parameters";
    for (const struct parameter *parameter = workload->parameters; parameter->name; parameter++) {
        size_t length = strspn(parameter->name, "abcdefghijklmnopqrstuvwxyz0123456789-_");
        if (length == 0 || length > MOST_NAME_BYTES || parameter->name[length] ||
            workload_parameter(workload, parameter->name) != parameter)
            return "needs distinct names for its parameters, of up to 20 small letters, digits, - "
                   "and _";
        if (parameter->standard < parameter->least || parameter->standard > parameter->most)
            return "has a parameter whose default is out of its range";
    }
    return NULL;
}

bool workload_parse_plugin(const char *text, const char *library, struct workload_choice *choice,
                           struct sl_error *error)
{
    struct sl_word rest = sl_word_of(text);
    sl_word_split(&rest, ':');
    struct sl_word path = sl_word_split(&rest, ',');
    void *handle = dlopen(library, RTLD_NOW | RTLD_LOCAL);
    if (!handle)
        return sl_fail(error, "cannot load the workload %.*s: %s", SL_WORD_SHOWN(path), dlerror());
    const struct sl_workload_plugin *plugin = dlsym(handle, "sl_workload");
    if (fault_of(plugin))
        return sl_fail(error, "the workload %.*s %s", SL_WORD_SHOWN(path), fault_of(plugin));
    *choice = (struct workload_choice){&plugin->workload, .is_plugin = true};
    if (!fits(text, error))
        return false;
    memcpy(choice->text, path.text, path.length);
    return parse_values(choice, rest, error);
}
