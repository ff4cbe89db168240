/* Configuration strings: an optional preset, then key=value pairs, separated by commas. */
#include "variants/catalog/catalog.h"

#include "core/base/text.h"
#include "variants/catalog/class_file.h"
#include "variants/catalog/parameters.h"
#include "variants/catalog/plugins.h"

#include <inttypes.h>
#include <string.h>

enum key_kind { VARIANT, CLASSES, PRESET, CHOICE, NUMBER, BYTES, LIMIT, PERCENT, PLUGIN };

struct key {
    const char *name;
    size_t offset;
    enum key_kind kind;
    enum sl_part part;          /* VARIANT */
    const char *const *choices; /* CHOICE: in the order of the enumeration */
    uint64_t least, most;       /* NUMBER to PERCENT */
    const char *summary;
};

#define FIELD(name) offsetof(struct sl_full_config, heap.name)
#define GC_FIELD(name) offsetof(struct sl_full_config, gc.name)
#define CHOICES(...)                                                                               \
    CHOICE, .choices = (const char *const[])                                                       \
    {                                                                                              \
        __VA_ARGS__, NULL                                                                          \
    }
#define SWITCH CHOICES("off", "on")

static const struct key keys[] = {
    {"central", 0, VARIANT, SL_PART_CENTRAL, .summary = "holds the spans of a class"},
    {"page-heap", 0, VARIANT, SL_PART_PAGE_HEAP, .summary = "hands out pages"},
    {"lock", 0, VARIANT, SL_PART_LOCK, .summary = "the kind of every lock in the heap"},
    {"classes", 0, CLASSES, .summary = "the size classes: a table's name, or file:PATH"},
    {"cache", 0, VARIANT, SL_PART_CACHE, .summary = "the thread cache's policy"},
    {"page-cache", FIELD(page_cache), SWITCH, .summary = "a 64-page window for each thread"},
    {"arena", FIELD(arena), CHOICES("sparse", "linear"), .summary = "the address-space layout"},
    {"numa", FIELD(numa), CHOICES("off", "local", "interleave"), .summary = "where pages go"},
    {"slow-start", FIELD(slow_start), SWITCH, .summary = "new threads share spans"},
    {"keep-caches", FIELD(keep_caches), SWITCH,
     .summary = "a new thread gets the last one's full cache"},
    {"large-cache", FIELD(large_cache), SWITCH,
     .summary = "a thread keeps a few freed large blocks"},
    {"stagger", FIELD(stagger), SWITCH, .summary = "large blocks start in different cache sets"},
    {"split-bins", FIELD(split_bins), SWITCH,
     .summary = "two stacks for a class with few live objects"},
    {"prefetch", FIELD(prefetch), SWITCH, .summary = "a refill prefetches its objects"},
    {"solo", FIELD(solo), SWITCH, .summary = "plain frees into spans while there is one thread"},
    {"plain-frees", FIELD(plain_frees), SWITCH,
     .summary = "one thread frees into each span without locked instructions"},
    {"cpu-shards", FIELD(cpu_shards), SWITCH, .summary = "centrals and a page heap for each CPU"},
    {"huge-pages", FIELD(huge_pages), SWITCH, .summary = "ask for huge pages where use is dense"},
    {"max-heap", FIELD(max_heap_bytes), BYTES, .least = 1 << 20, .most = (uint64_t)1 << 45,
     .summary = "the most memory that the heap may map, or auto"},
    {"last-try", FIELD(last_try), CHOICES("unbounded", "bounded"),
     .summary = "how long a call that is out of memory looks for pages that other threads hold"},
    {"signal-safe", FIELD(signal_safe), SWITCH, .summary = "signal handlers may allocate and free"},
    {"scavenger", FIELD(scavenger), CHOICES("inline", "thread", "off"),
     .summary = "who returns idle memory"},
    {"idle-ms", FIELD(idle_ms), NUMBER, .least = 1, .most = 86400000,
     .summary = "how long memory stays idle before it is returned"},
    {"release", FIELD(release), CHOICES("dontneed", "free"), .summary = "which madvise returns it"},
    {"release-on-grow", FIELD(release_on_grow), SWITCH,
     .summary = "return as many idle pages as the heap grows by"},
    {"release-in-spans", FIELD(release_in_spans), SWITCH,
     .summary = "return the free pages of sparse spans too"},
    {"barrier", GC_FIELD(barrier), CHOICES("hybrid", "insertion", "deletion", "off"),
     .summary = "a collected heap's write barrier; off is unsound"},
    {"sweep", GC_FIELD(sweep), CHOICES("lazy", "eager"),
     .summary = "eager: as Go, at every refill and on any idle CPU"},
    {"pacer", GC_FIELD(pacer), CHOICES("step", "proportional"),
     .summary = "proportional: the trigger, assists and mark workers of Go 1.15"},
    {"gogc", GC_FIELD(gogc), PERCENT, .least = 0, .most = 100000,
     .summary = "the percent that a collected heap grows by in a cycle, or off"},
    {"memory-limit", GC_FIELD(memory_limit_bytes), LIMIT, .least = 1 << 20,
     .most = (uint64_t)1 << 45, .summary = "a collected heap's soft limit, or off"},
    {"gc-period-ms", GC_FIELD(period_ms), NUMBER, .least = 1, .most = 86400000,
     .summary = "the longest time without a collection"},
    {"gctrace", GC_FIELD(gctrace), SWITCH, .summary = "print a line for each collection"},
    {"check", FIELD(check), SWITCH,
     .summary = "abort on a bad free, a write after free or a missed mark"},
    {"stats", FIELD(stats), SWITCH, .summary = "the drop-in prints statistics at exit"},
    {"plugin", FIELD(plugins), PLUGIN, .summary = "a shared object with more variants"},
};

bool sl_config_key(size_t index, struct sl_entry *entry)
{
    if (index < SL_COUNT_OF(keys))
        *entry = (struct sl_entry){
            .name = keys[index].name, .summary = keys[index].summary, .value = &keys[index]};
    return index < SL_COUNT_OF(keys);
}

/* The words that may stand in one place: the keys, the presets, or the values of one key. */
static bool word_at(const struct sl_config *config, const struct key *key, size_t index,
                    struct sl_entry *entry)
{
    if (!key)
        return sl_config_key(index, entry);
    if (key->kind == VARIANT)
        return sl_config_variant(config, key->part, index, entry);
    if (key->kind == CLASSES)
        return sl_catalog_classes(index, entry);
    if (key->kind == PRESET)
        return sl_catalog_preset(index, entry);
    *entry = (struct sl_entry){.name = key->choices[index]};
    return entry->name != NULL;
}

static bool look_up(const struct sl_config *config, const struct key *key, struct sl_word word,
                    size_t *index, struct sl_entry *entry, struct sl_error *error)
{
    char valid[440] = "";
    for (*index = 0; word_at(config, key, *index, entry); ++*index) {
        if (sl_word_is(word, entry->name))
            return true;
    }
    if (key && key->kind == VARIANT && key->part == SL_PART_CENTRAL && sl_word_is(word, "stack"))
        return sl_fail(error,
                       "the central 'stack' is left out of this build: it needs a double-width "
                       "compare-and-swap, which Concurrency Kit lacks on this processor");
    for (size_t other = 0; word_at(config, key, other, entry); other++)
        sl_text_append(valid, sizeof valid, "%s%s", other ? ", " : "", entry->name);
    sl_fail(error, "unknown %s '%.*s'; valid: %s%s", key ? key->name : "key", SL_WORD_SHOWN(word),
            valid, key && key->kind == CLASSES ? ", file:PATH" : "");
    return false;
}

static bool set_number(const struct key *key, struct sl_word value, uint64_t *number,
                       struct sl_error *error)
{
    *number = 0;
    bool is_size = key->kind == BYTES || key->kind == LIMIT;
    if (is_size && sl_word_is(value, key->kind == LIMIT ? "off" : "auto"))
        return true;
    if (key->kind == PERCENT && sl_word_is(value, "off")) {
        *number = SL_GOGC_OFF;
        return true;
    }
    if (sl_word_number(value, is_size, number) && *number >= key->least && *number <= key->most)
        return true;
    return sl_fail(error, "%s takes a number from %" PRIu64 " to %" PRIu64 "%s, not '%.*s'",
                   key->name, key->least, key->most,
                   key->kind == BYTES     ? " (K, M, G or T may follow) or auto"
                   : key->kind == LIMIT   ? " (K, M, G or T may follow) or off"
                   : key->kind == PERCENT ? " or off"
                                          : "",
                   SL_WORD_SHOWN(value));
}

static bool set_classes(struct sl_config *config, const struct key *key, struct sl_word value,
                        struct sl_error *error)
{
    struct sl_word path = value;
    if (sl_word_has(path, ':') && sl_word_is(sl_word_split(&path, ':'), "file"))
        return sl_class_file_load(config, path, error);
    struct sl_entry entry;
    if (!look_up(config, key, value, &(size_t){0}, &entry, error))
        return false;
    config->classes = (struct sl_class_table){0};
    ((const struct sl_classes_ops *)entry.value)->fill(&config->classes);
    memcpy(config->classes_name, entry.name, strlen(entry.name) + 1);
    return true;
}

static bool set_key(struct sl_full_config *config, struct sl_word name, struct sl_word value,
                    struct sl_error *error)
{
    struct sl_entry entry;
    size_t index = 0;
    if (!look_up(&config->heap, NULL, name, &index, &entry, error))
        return false;
    const struct key *key = entry.value;
    void *field = (char *)config + key->offset;
    if (key->kind == PLUGIN)
        return true;
    if (key->kind == CLASSES)
        return set_classes(&config->heap, key, value, error);
    if (key->kind == NUMBER || key->kind == BYTES || key->kind == LIMIT || key->kind == PERCENT)
        return set_number(key, value, field, error);
    if (!look_up(&config->heap, key, value, &index, &entry, error))
        return false;
    if (key->kind == VARIANT)
        sl_config_select(&config->heap, key->part, &entry);
    else
        *(uint64_t *)field = index;
    return true;
}

/* Steps past the next key=value with this key. */
static bool next_value(struct sl_word *rest, const char *key, struct sl_word *value)
{
    while (rest->length > 0) {
        *value = sl_word_split(rest, ',');
        if (sl_word_has(*value, '=') && sl_word_is(sl_word_split(value, '='), key))
            return true;
    }
    return false;
}

bool sl_config_has_key(const char *text, const char *key)
{
    struct sl_word rest = sl_word_of(text ? text : "");
    return next_value(&rest, key, &(struct sl_word){0});
}

/* One pass over the words, for either the keys or the variants' parameters. */
static bool set_words(struct sl_full_config *config, struct sl_word rest, bool parameters,
                      struct sl_error *error)
{
    while (rest.length > 0) {
        struct sl_word value = sl_word_split(&rest, ',');
        if (value.length > 0 && !sl_word_has(value, '='))
            return sl_fail(error,
                           "expected key=value, not '%.*s'; only the first word may be a preset",
                           SL_WORD_SHOWN(value));
        if (value.length == 0)
            continue;
        struct sl_word name = sl_word_split(&value, '=');
        if (sl_word_has(name, '.') == parameters &&
            !(parameters ? sl_parameter_set(&config->heap, name, value, rest.text, error)
                         : set_key(config, name, value, error)))
            return false;
    }
    return true;
}

/* Plug-ins come first and parameters last, so that the order of the words does not matter. */
static bool set_keys(struct sl_full_config *config, struct sl_word words, struct sl_error *error)
{
    for (struct sl_word others = words, path; next_value(&others, "plugin", &path);) {
        if (!sl_plugin_load(&config->heap, path, error))
            return false;
    }
    return set_words(config, words, false, error) && set_words(config, words, true, error);
}

/* Other processes get a configuration by its printed form, so that must not be cut. */
static SL_NOINLINE bool fits_when_printed(const struct sl_full_config *config,
                                          struct sl_error *error)
{
    char text[SL_CONFIG_TEXT_BYTES];
    sl_config_print(config, text);
    return strlen(text) < sizeof text - 1 ||
           sl_fail(error,
                   "with all keys and whole paths, a configuration may have at most %d bytes",
                   SL_CONFIG_TEXT_BYTES - 2);
}

/*
 * The parts of `fast` take no lock. So that choosing a lock means something there, it brings
 * `mutex` and `radix` for those parts that the words leave open.
 */
static bool give_lock_its_parts(struct sl_full_config *config, const char *const preset[SL_PARTS],
                                const char *text, struct sl_error *error)
{
    bool names_lock = config->heap.lock.name != preset[SL_PART_LOCK] ||
                      sl_config_has_key(text, "lock") || sl_config_has_key(text, "futex.spins");
    bool keeps_central = !names_lock || config->heap.central.name != preset[SL_PART_CENTRAL] ||
                         sl_config_has_key(text, "central");
    bool keeps_page_heap = !names_lock ||
                           config->heap.page_heap.name != preset[SL_PART_PAGE_HEAP] ||
                           sl_config_has_key(text, "page-heap");
    return (keeps_central || set_keys(config, sl_word_of("central=mutex"), error)) &&
           (keeps_page_heap || set_keys(config, sl_word_of("page-heap=radix"), error));
}

/* A handler that waited for the call which it interrupted would wait for ever. */
static bool never_blocks(const struct sl_config *config, struct sl_error *error)
{
    enum sl_part part = config->central.lock_free ? SL_PART_PAGE_HEAP : SL_PART_CENTRAL;
    if (!config->central.lock_free || !config->page_heap.lock_free)
        return sl_fail(error,
                       "signal-safe=on needs parts that cannot block, as in the preset lockfree; "
                       "%s=%s does not declare `lock_free`",
                       sl_part_key(part), sl_config_selected(config, part).name);
    return config->last_try == SL_LAST_TRY_BOUNDED ||
           sl_fail(error, "signal-safe=on needs last-try=bounded, as in the preset lockfree; an "
                          "unbounded last try can block");
}

bool sl_config_parse_full(const char *text, struct sl_full_config *config, struct sl_error *error)
{
    static const struct key preset_key = {"preset", 0, PRESET, .summary = ""};
    struct sl_entry preset;
    *config = (struct sl_full_config){0};
    if (text && strnlen(text, SL_CONFIG_TEXT_BYTES) == SL_CONFIG_TEXT_BYTES)
        return sl_fail(error, "a configuration may have at most %d bytes",
                       SL_CONFIG_TEXT_BYTES - 1);
    if (!sl_catalog_preset(0, &preset) || !set_keys(config, sl_word_of(preset.value), error))
        return false;

    struct sl_word all = sl_word_of(text ? text : "");
    struct sl_word rest = all;
    struct sl_word first = sl_word_split(&rest, ',');
    bool has_preset = first.length > 0 && !sl_word_has(first, '=');
    bool is_fast = !has_preset || sl_word_is(first, preset.name);
    if (!has_preset)
        rest = all;
    else if (!look_up(&config->heap, &preset_key, first, &(size_t){0}, &preset, error) ||
             !set_keys(config, sl_word_of(preset.value), error))
        return false;
    const char *const names[SL_PARTS] = {config->heap.central.name, config->heap.page_heap.name,
                                         config->heap.lock.name};
    return set_keys(config, rest, error) &&
           (!is_fast || give_lock_its_parts(config, names, text, error)) &&
           (!config->heap.signal_safe || never_blocks(&config->heap, error)) &&
           (!config->heap.plugins[0].path || fits_when_printed(config, error));
}

bool sl_config_parse(const char *text, struct sl_config *config, struct sl_error *error)
{
    struct sl_full_config full;
    bool parsed = sl_config_parse_full(text, &full, error);
    *config = full.heap;
    return parsed;
}

/* NULL if the value is a number. */
static const char *word_of_value(const struct sl_full_config *config, const struct key *key,
                                 uint64_t *number)
{
    if (key->kind == VARIANT)
        return sl_config_selected(&config->heap, key->part).name;
    if (key->kind == CLASSES)
        return config->heap.classes_name;
    *number = *(const uint64_t *)((const char *)config + key->offset);
    if (key->kind == CHOICE)
        return key->choices[*number];
    if ((key->kind == BYTES || key->kind == LIMIT) && *number == 0)
        return key->kind == LIMIT ? "off" : "auto";
    return key->kind == PERCENT && *number == SL_GOGC_OFF ? "off" : NULL;
}

void sl_config_print(const struct sl_full_config *config, char text[SL_CONFIG_TEXT_BYTES])
{
    text[0] = '\0';
    for (const struct key *key = keys; key < keys + SL_COUNT_OF(keys); key++) {
        if (key->kind == PLUGIN)
            continue;
        uint64_t number = 0;
        const char *word = word_of_value(config, key, &number);
        sl_text_append(text, SL_CONFIG_TEXT_BYTES, "%s%s=%s", *text ? "," : "", key->name,
                       word ? word : "");
        if (!word)
            sl_text_append(text, SL_CONFIG_TEXT_BYTES, "%" PRIu64, number);
    }
    sl_parameters_print(&config->heap, text);
    for (size_t place = 0; place < SL_MOST_PLUGINS && config->heap.plugins[place].path; place++)
        sl_text_append(text, SL_CONFIG_TEXT_BYTES, ",plugin=%s", config->heap.plugins[place].path);
}
