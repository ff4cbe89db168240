#include "harness/measure/identity.h"

#include "harness/measure/names.h"
#include "harness/workloads/workload.h"

#include <math.h>
#include <string.h>

static const char *differs(const char *what, const char *first, const char *second)
{
    return g_strcmp0(first, second) == 0
               ? NULL
               : pool_format("\"%s\" differs: %.200s in the one, and %.200s in the other", what,
                             first ? first : "none", second ? second : "none");
}

static const char *differs_if_known(const char *what, const char *first, const char *second)
{
    return first && second ? differs(what, first, second) : NULL;
}

static const char *deciding_difference(const struct field *fields, const void *first,
                                       const void *second)
{
    const char *found = NULL;
    for (const struct field *field = fields; !found && field->name; field++) {
        if (field->decides)
            found =
                differs_if_known(field->name, field_text(field, first), field_text(field, second));
    }
    return found;
}

static const char *one_line(const char *text)
{
    g_autofree char *line = g_strdup(text);
    return pool_text(g_strchomp(g_strdelimit(line, "\n", ' ')));
}

/* How many packages, cores and CPUs a run may use, whichever a scheduler has given it. */
static const char *cpu_counts(const struct machine *machine)
{
    const char *layout = machine->topology;
    return layout ? pool_format("%.*s", (int)strcspn(layout, "\n"), layout) : NULL;
}

static const char *machine_difference(const struct machine *first, const struct machine *second)
{
    /* Sibling nodes differ a little in memory, by what their firmware and kernels keep. */
    struct hardware sibling = second->hardware;
    double gib = first->hardware.memory_gib;
    if (fabs(gib - sibling.memory_gib) <= fmax(1, gib / 50))
        sibling.memory_gib = first->hardware.memory_gib;
    const char *found =
        differs("hardware", one_line(record_text(hardware_fields, &first->hardware)),
                one_line(record_text(hardware_fields, &sibling)));
    found = found ? found : deciding_difference(machine_fields, first, second);
    return found ? found : differs_if_known("topology", cpu_counts(first), cpu_counts(second));
}

const char *conditions_difference(const struct results *first, const struct results *second,
                                  enum builds builds)
{
    const char *found =
        differs("kind", kind_names[is_simulated(first)], kind_names[is_simulated(second)]);
    /* A simulation is the same on every host. */
    if (!found && (!is_simulated(first) || strcmp(first->method.topology, "this") == 0))
        found = machine_difference(&first->machine, &second->machine);
    found = found ? found : deciding_difference(method_fields, &first->method, &second->method);
    return found || builds == ANY_BUILDS
               ? found
               : deciding_difference(build_fields, &first->build, &second->build);
}

static bool is_variable(const char *term)
{
    return g_str_has_prefix(term, "env:");
}

/* Of a file that only the first has, under any name. */
static const char *lone_file(const struct map *first, const struct map *second)
{
    struct map *checksums = map_new();
    EACH_ENTRY (term, second)
        map_add(checksums, term->text);
    EACH_ENTRY (term, first) {
        if (!map_find(second, term->key) && !map_find(checksums, term->text) &&
            !g_str_has_prefix(term->key, OPENED_PREFIX))
            return pool_format("only one has the file \"%s\"", term->key);
    }
    return NULL;
}

static const char *some_terms_difference(const struct map *first, const struct map *second,
                                         bool of_files)
{
    const char *found = NULL;
    EACH_ENTRY (term, first) {
        const char *other = map_text(second, term->key);
        if (!found && (is_variable(term->key) || (of_files && other)))
            found = differs(term->key, term->text, other);
    }
    EACH_ENTRY (term, second) {
        if (!found && is_variable(term->key))
            found = differs(term->key, map_text(first, term->key), term->text);
    }
    return found;
}

const char *terms_difference(const struct map *first, const struct map *second)
{
    const char *found = some_terms_difference(first, second, true);
    found = found ? found : lone_file(first, second);
    return found ? found : lone_file(second, first);
}

static const char *without_paths(const char *name, bool keeps_file_names)
{
    GString *text = pool_string();
    const GPtrArray *words = name_words(name);
    EACH (const char, word, words) {
        const char *path = word_path(word);
        if (path)
            word = pool_format("%.*s%s", (int)(path - word), word,
                               keeps_file_names ? basename(path) : "");
        if (!word_value(word, "label"))
            string_join(text, ",", word);
    }
    return text->str;
}

const char *pathless_allocator(const char *name)
{
    return without_paths(name, false);
}

static const char *build_difference(const struct description *first,
                                    const struct description *second)
{
    const char *found = differs("version", first->version, second->version);
    found = found ? found : differs("checksum", first->checksum, second->checksum);
    found = found ? found
                  : differs("plugin_sources_checksum", first->plugin_sources_checksum,
                            second->plugin_sources_checksum);
    return found ? found : some_terms_difference(first->others, second->others, true);
}

static const char *keys_difference(const char *first, const char *second)
{
    if (!first || !second || strcmp(first, second) == 0)
        return differs("configuration", first, second);
    const struct map *keys[] = {name_keys(pathless_allocator(first)),
                                name_keys(pathless_allocator(second))};
    const char *found = NULL;
    for (size_t side = 0; side < 2; side++) {
        EACH_ENTRY (key, keys[side])
            found =
                found ? found
                      : differs(key->key, map_text(keys[0], key->key), map_text(keys[1], key->key));
    }
    return found;
}

const char *allocator_difference(const struct results *first, const struct results *second,
                                 const char *name, enum builds builds)
{
    const struct description *one = results_description(first, name);
    const struct description *other = results_description(second, name);
    const char *found = differs("thp", one->thp, other->thp);
    found = found ? found : differs("class_table", one->class_table, other->class_table);
    found = found ? found : some_terms_difference(one->others, other->others, false);
    const char *rebuilt = build_difference(one, other);
    /* What a preset means is a part of the build. */
    if (!found && !(rebuilt && builds == ANY_BUILDS))
        found = rebuilt ? rebuilt : keys_difference(one->configuration, other->configuration);
    return found ? pool_format("of the allocator '%s', %s", name, found) : NULL;
}

static const char *summary_of(const struct results *results, const char *workload)
{
    const struct recording_summary *summary = map_value(results->recordings, workload);
    return summary ? one_line(recording_summary_text(summary)) : NULL;
}

const char *workload_difference(const struct results *first, const struct results *second,
                                const char *workload)
{
    const struct map *one = map_value(first->inputs, workload);
    const struct map *other = map_value(second->inputs, workload);
    const char *found = one && other ? terms_difference(one, other)
                                     : differs_if_known("recording", summary_of(first, workload),
                                                        summary_of(second, workload));
    return found ? pool_format("of the workload '%s', %s", workload, found) : NULL;
}

const char *results_difference(const struct results *first, const struct results *second)
{
    const char *found = conditions_difference(first, second, SAME_BUILDS);
    EACH_ENTRY (allocator, second->allocators) {
        if (!found && map_find(first->allocators, allocator->key))
            found = allocator_difference(first, second, allocator->key, SAME_BUILDS);
    }
    EACH (const struct cell, cell, second->cells) {
        const struct cell *twin = results_twin(first, cell);
        found = found ? found : workload_difference(first, second, cell->workload);
        if (!found && twin && twin->oversubscribed != cell->oversubscribed)
            found = "a cell's threads share CPUs in only one of them";
        if (!found && twin)
            found = differs("kind", kind_names[twin->kind], kind_names[cell->kind]);
        if (!found && twin)
            found = differs_if_known("order", twin->outcome.order, cell->outcome.order);
    }
    return found;
}

/* What two names must share to be one. NULL matches nothing. */
typedef const char *key_maker(const struct results *results, const char *name);

static const char *by_label(const struct results *results, const char *name)
{
    (void)results;
    return name_value(name, "label");
}

static const char *by_file_names(const struct results *results, const char *name)
{
    (void)results;
    return without_paths(name, true);
}

static const char *by_keys(const struct results *results, const char *name)
{
    (void)results;
    return pathless_allocator(name);
}

static const char *by_contents(const struct results *results, const char *name)
{
    const struct description *description = results_description(results, name);
    GString *key = g_string_append(pool_string(), pathless_allocator(name));
    const char *texts[] = {name_value(name, "label"), description->checksum,
                           description->class_table, description->plugin_sources_checksum};
    for (size_t index = 0; index < SL_COUNT_OF(texts); index++)
        string_join(key, "\n", texts[index] ? texts[index] : "");
    EACH_ENTRY (term, description->others) {
        if (g_str_has_prefix(term->key, "plugin_"))
            string_join(key, "\n", term->text);
    }
    return description->checksum ? key->str : NULL;
}

/* Only a word that names one of the inputs loses its folder. A recording or a plug-in loses its
 * name too. */
static const char *by_inputs(const struct results *results, const char *workload)
{
    const struct map *terms = map_value(results->inputs, workload);
    const char *file = strstr(workload, "file=");
    if (file && map_find(results->recordings, workload))
        return pool_format("%.*s%s", (int)(file - workload), workload,
                           map_text(terms, "recording") ? map_text(terms, "recording") : file);
    struct sl_word plugin = workload_plugin_path(workload);
    if (plugin.text && map_text(terms, "workload"))
        return pool_format("%s%s", map_text(terms, "workload"), plugin.text + plugin.length);
    GString *key = pool_string();
    for (const char *rest = workload; *rest;) {
        size_t length = MAX(strcspn(rest, " =<>|;'\""), 1);
        const char *word = pool_format("%.*s", (int)length, rest);
        g_string_append(key, map_find(terms, basename(word)) ? basename(word) : word);
        rest += length;
    }
    return key->str;
}

/* By key, those of the names that `rivals` and `taken` lack. */
static struct map *lone_names(const struct results *results, const struct map *names,
                              const struct map *rivals, const struct map *taken,
                              key_maker *make_key)
{
    struct map *lone = map_new();
    EACH_ENTRY (name, names) {
        bool is_lone = !map_find(rivals, name->key) && !map_find(taken, name->key);
        const char *key = is_lone ? make_key(results, name->key) : NULL;
        if (key)
            list_add(map_list(lone, key), name->key);
    }
    return lone;
}

struct renaming {
    struct map *new_names, *old_names; /* each by the other */
};

/* A key counts only if one name on each side has it. */
static void match_names(struct renaming *renaming, const struct results *results,
                        const struct results *known, key_maker *make_key)
{
    const struct map *own = make_key == by_inputs ? results->inputs : results->allocators;
    const struct map *others = make_key == by_inputs ? known->inputs : known->allocators;
    const struct map *lone = lone_names(results, own, others, renaming->new_names, make_key);
    const struct map *offered =
        lone_names(known, lone->entries->len ? others : lone, own, renaming->old_names, make_key);
    EACH_ENTRY (entry, lone) {
        const GPtrArray *names = entry->value;
        const GPtrArray *twins = map_value(offered, entry->key);
        if (!twins || twins->len != 1 || names->len != 1)
            continue;
        const char *name = names->pdata[0];
        const char *twin = twins->pdata[0];
        if (make_key == by_inputs &&
            terms_difference(map_value(own, name), map_value(others, twin)))
            continue;
        map_add(renaming->new_names, name)->text = twin;
        map_add(renaming->old_names, twin)->text = name;
    }
}

static const char *renamed(const struct renaming *renaming, const char *name)
{
    return map_find(renaming->new_names, name) ? map_text(renaming->new_names, name) : name;
}

static struct map *with_new_names(const struct renaming *renaming, const struct map *map)
{
    struct map *copy = map_new();
    EACH_ENTRY (entry, map)
        map_add(copy, renamed(renaming, entry->key))->value = entry->value;
    return copy;
}

struct map *adopt_names(struct results *results, const struct results *known, enum builds builds)
{
    struct renaming allocators = {map_new(), map_new()};
    struct renaming workloads = {map_new(), map_new()};
    key_maker *const makers[] = {by_contents, by_label, by_file_names, by_keys};
    for (size_t index = 0; index < (builds == ANY_BUILDS ? SL_COUNT_OF(makers) : 1); index++)
        match_names(&allocators, results, known, makers[index]);
    match_names(&workloads, results, known, by_inputs);
    map_add_missing(allocators.old_names, workloads.old_names);
    if (allocators.old_names->entries->len == 0)
        return allocators.old_names;
    results->allocators = with_new_names(&allocators, results->allocators);
    results->inputs = with_new_names(&workloads, results->inputs);
    results->recordings = with_new_names(&workloads, results->recordings);
    EACH (struct cell, cell, results->cells) {
        cell->allocator = renamed(&allocators, cell->allocator);
        cell->workload = renamed(&workloads, cell->workload);
    }
    results_set_cells(results, results->cells);
    return allocators.old_names;
}
