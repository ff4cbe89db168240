/* Configuration strings: an optional preset, then key=value pairs, separated by commas. */
#include "core/base/rseq.h"
#include "variants/catalog/private.h"

#include <inttypes.h>
#include <string.h>

enum key_kind { VARIANT, CLASSES, PRESET, CHOICE, NUMBER, BYTES, PLUGIN };

struct key {
    const char *name;
    uint32_t reach; /* the uses in which it can take effect */
    size_t offset;
    enum key_kind kind;
    enum sl_part part;          /* VARIANT */
    const char *const *choices; /* CHOICE: in the order of the enumeration */
    uint64_t least, most;       /* NUMBER and BYTES */
    const char *word;           /* optional, for those: it stands for word_value */
    uint64_t word_value;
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

enum { MALLOC = SL_USE_MALLOC, GC = SL_USE_COLLECTED, HEAPS = SL_USE_HEAPS };

static const struct key keys[] = {
    {"central", HEAPS | SL_USE_CENTRAL, 0, VARIANT, SL_PART_CENTRAL,
     .summary = "holds the spans of a class"},
    {"page-heap", HEAPS | SL_USE_PAGE_HEAP, 0, VARIANT, SL_PART_PAGE_HEAP,
     .summary = "hands out pages"},
    {"lock", SL_USE_ANY & ~(SL_USE_STATS | SL_USE_PACER | SL_USE_MARKER), 0, VARIANT, SL_PART_LOCK,
     .summary = "the kind of every lock in the heap"},
    {"classes", HEAPS | SL_USE_MARKER, 0, CLASSES,
     .summary = "the size classes: a table's name, or file:PATH"},
    {"cache", MALLOC, 0, VARIANT, SL_PART_CACHE, .summary = "the thread cache's policy"},
    {"page-cache", HEAPS, FIELD(page_cache), SWITCH, .summary = "a 64-page window for each thread"},
    {"arena", HEAPS, FIELD(arena), CHOICES("sparse", "linear"),
     .summary = "the address-space layout"},
    {"numa", HEAPS, FIELD(numa), CHOICES("off", "local", "interleave"),
     .summary = "where pages go"},
    {"slow-start", MALLOC, FIELD(slow_start), SWITCH, .summary = "new threads share spans"},
    {"keep-caches", MALLOC, FIELD(keep_caches), SWITCH,
     .summary = "a new thread gets the last one's full cache"},
    {"large-cache", MALLOC, FIELD(large_cache), SWITCH,
     .summary = "a thread keeps a few freed large blocks"},
    {"stagger", MALLOC, FIELD(stagger), SWITCH,
     .summary = "large blocks start in different cache sets"},
    {"split-bins", MALLOC, FIELD(split_bins), SWITCH,
     .summary = "two stacks for a class with few live objects"},
    {"prefetch", MALLOC, FIELD(prefetch), SWITCH, .summary = "a refill prefetches its objects"},
    {"solo", MALLOC, FIELD(solo), SWITCH,
     .summary = "plain frees into spans while there is one thread"},
    {"plain-frees", MALLOC, FIELD(plain_frees), SWITCH,
     .summary = "one thread frees into each span without locked instructions"},
    {"cpu-shards", HEAPS, FIELD(cpu_shards), SWITCH,
     .summary = "centrals and a page heap for each CPU"},
    {"steal", HEAPS, 0, VARIANT, SL_PART_STEAL, .summary = "what a shard keeps from the others"},
    {"huge-pages", HEAPS, 0, VARIANT, SL_PART_HUGE_PAGES,
     .summary = "which memory gets huge pages"},
    {"max-heap", HEAPS, FIELD(max_heap_bytes), BYTES, .word = "auto", .least = 1 << 20,
     .most = (uint64_t)1 << 45, .summary = "the most memory that the heap may map, or auto"},
    {"last-try", HEAPS, FIELD(last_try), CHOICES("unbounded", "bounded"),
     .summary = "how long a call that is out of memory looks for pages that other threads hold"},
    {"signal-safe", MALLOC, FIELD(signal_safe), SWITCH,
     .summary = "signal handlers may allocate and free"},
    {"scavenger", HEAPS, FIELD(scavenger), CHOICES("inline", "thread", "off"),
     .summary = "who returns idle memory"},
    {"release-policy", HEAPS, 0, VARIANT, SL_PART_RELEASE,
     .summary = "how much of it is returned, and when"},
    {"idle-ms", HEAPS, FIELD(idle_ms), NUMBER, .least = 1, .most = 86400000,
     .summary = "the scavenger's period"},
    {"release", HEAPS, FIELD(release_advice), CHOICES("dontneed", "free"),
     .summary = "which madvise returns it"},
    {"release-on-grow", HEAPS, FIELD(release_on_grow), SWITCH,
     .summary = "return as many idle pages as the heap grows by"},
    {"release-in-spans", MALLOC, FIELD(release_in_spans), SWITCH,
     .summary = "return the free pages of sparse spans too"},
    {"barrier", GC, GC_FIELD(barrier), CHOICES("hybrid", "insertion", "deletion", "off"),
     .summary = "a collected heap's write barrier; off is unsound"},
    {"sweep", GC, GC_FIELD(sweep), CHOICES("lazy", "eager"),
     .summary = "eager: as Go, at every refill and on any idle CPU"},
    {"pacer", GC | SL_USE_PACER, 0, VARIANT, SL_PART_PACER,
     .summary = "when a cycle starts, and how much the mutators assist"},
    {"marker", GC | SL_USE_MARKER, 0, VARIANT, SL_PART_MARKER,
     .summary = "traces a collected heap"},
    {"gogc", GC | SL_USE_PACER, GC_FIELD(gogc), NUMBER, .word = "off", .word_value = SL_GOGC_OFF,
     .least = 0, .most = 100000,
     .summary = "the percent that a collected heap grows by in a cycle, or off"},
    {"memory-limit", GC | SL_USE_PACER, GC_FIELD(memory_limit_bytes), BYTES, .word = "off",
     .least = 1 << 20, .most = (uint64_t)1 << 45,
     .summary = "a collected heap's soft limit, or off"},
    {"gc-period-ms", GC, GC_FIELD(period_ms), NUMBER, .least = 1, .most = 86400000,
     .summary = "the longest time without a collection"},
    {"gctrace", GC, GC_FIELD(gctrace), SWITCH, .summary = "print a line for each collection"},
    {"check", HEAPS, FIELD(check), SWITCH,
     .summary = "abort on a bad free, a write after free or a missed mark"},
    {"stats", SL_USE_STATS, FIELD(stats), SWITCH,
     .summary = "the drop-in prints statistics at exit"},
    {"plugin", SL_USE_ANY, FIELD(plugins), PLUGIN, .summary = "a shared object with more variants"},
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
    *number = key->word_value;
    if ((key->word && sl_word_is(value, key->word)) ||
        (sl_word_number(value, key->kind == BYTES, number) && *number >= key->least &&
         *number <= key->most))
        return true;
    return sl_fail(error, "%s takes a number from %" PRIu64 " to %" PRIu64 "%s%s%s, not '%.*s'",
                   key->name, key->least, key->most,
                   key->kind == BYTES ? " (K, M, G or T may follow)" : "", key->word ? " or " : "",
                   key->word ? key->word : "", SL_WORD_SHOWN(value));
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
    if (key->kind == NUMBER || key->kind == BYTES)
        return set_number(key, value, field, error);
    if (key->kind == VARIANT && key->part == SL_PART_HUGE_PAGES && sl_word_is(value, "on"))
        value = sl_word_of("dense");
    if (!look_up(&config->heap, key, value, &index, &entry, error))
        return false;
    if (key->kind == VARIANT)
        sl_config_select(&config->heap, key->part, &entry);
    else
        *(uint64_t *)field = index;
    return true;
}

/* Steps past the next word that is not empty. If that has no '=', it is the value. */
static bool next_pair(struct sl_word *rest, struct sl_word *name, struct sl_word *value)
{
    for (*value = sl_word_of(""); value->length == 0 && rest->length > 0;)
        *value = sl_word_split(rest, ',');
    bool found = value->length > 0;
    *name = sl_word_has(*value, '=') ? sl_word_split(value, '=') : (struct sl_word){0};
    return found;
}

/* The first that the words give it. Its text is NULL if they give none. */
static struct sl_word value_of(struct sl_word words, struct sl_word key)
{
    for (struct sl_word name, value; next_pair(&words, &name, &value);) {
        if (name.text && sl_words_match(name, key))
            return value;
    }
    return (struct sl_word){0};
}

bool sl_config_has_key(const char *text, const char *key)
{
    return value_of(sl_word_of(text ? text : ""), sl_word_of(key)).text != NULL;
}

/* Plug-ins come first and parameters later, so that the order of the words does not matter. */
static bool set_keys(struct sl_full_config *config, struct sl_word words, struct sl_error *error)
{
    struct sl_word name;
    struct sl_word value;
    for (struct sl_word rest = words; next_pair(&rest, &name, &value);) {
        if (!name.text)
            return sl_fail(error,
                           "expected key=value, not '%.*s'; only the first word may be a preset",
                           SL_WORD_SHOWN(value));
        if (sl_word_is(name, "plugin") && !sl_plugin_load(&config->heap, value, error))
            return false;
    }
    while (next_pair(&words, &name, &value)) {
        if (!sl_word_has(name, '.') && !set_key(config, name, value, error))
            return false;
    }
    return true;
}

static const char *obstacle_to(const struct sl_full_config *config, struct sl_word name,
                               uint32_t uses)
{
    const struct key *key = keys;
    while (!sl_word_is(name, key->name))
        key++;
    return sl_key_obstacle(config, key->name, key->reach, uses);
}

/*
 * Sets the word's parameter, if it has one. If it was typed, it must take effect. `printed` is
 * NULL, or the words before it in a printed configuration, to which it may belong or be appended.
 */
static bool finish_word(struct sl_full_config *config, struct sl_word name, struct sl_word value,
                        uint32_t uses, const struct sl_word *printed, struct sl_error *error)
{
    struct sl_word key = name;
    bool is_typed = !printed || value_of(*printed, name).text;
    if (sl_word_has(name, '.')) {
        enum sl_part part = SL_PARTS;
        const char *variant = NULL;
        if (!sl_parameter_set(&config->heap, name, value, &part, &variant, error))
            return false;
        key = sl_word_of(sl_part_key(part));
        is_typed = is_typed || !sl_word_is(value_of(*printed, key), variant);
        const char *selected = sl_config_selected(&config->heap, part).name;
        if (uses && is_typed && variant != selected)
            return sl_fail(error, "%.*s has no effect with %s=%s; add %s=%s", SL_WORD_SHOWN(name),
                           key.text, selected, key.text, variant);
    }
    const char *obstacle = uses && is_typed ? obstacle_to(config, key, uses) : NULL;
    return !obstacle || sl_fail(error, "%.*s=%.*s has no effect: %s", SL_WORD_SHOWN(name),
                                SL_WORD_SHOWN(value), obstacle);
}

/* If a plug-in has any of the selected variants, one of those must take effect. */
static bool is_in_use(const struct sl_full_config *config, struct sl_loaded_plugin plugin,
                      uint32_t uses, struct sl_error *error)
{
    struct sl_error cause = {""};
    struct sl_entry entry;
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        for (size_t index = 0; sl_config_variant(&config->heap, part, index, &entry); index++) {
            if (entry.plugin != plugin.variants ||
                entry.name != sl_config_selected(&config->heap, part).name)
                continue;
            const char *obstacle = obstacle_to(config, sl_word_of(sl_part_key(part)), uses);
            if (!obstacle)
                return true;
            sl_fail(&cause, "the plug-in's %s=%s has no effect: %s", sl_part_key(part), entry.name,
                    obstacle);
        }
    }
    return !*cause.message || sl_fail(error, "%s", cause.message);
}

/* Words that name every choice and number are a printed configuration, which nobody typed. */
static bool finish_words(struct sl_full_config *config, struct sl_word words, uint32_t uses,
                         struct sl_error *error)
{
    bool is_printed = true;
    for (const struct key *key = keys; is_printed && key < keys + SL_COUNT_OF(keys); key++)
        is_printed = key->kind == PLUGIN || key->kind == VARIANT ||
                     value_of(words, sl_word_of(key->name)).text;
    for (struct sl_word rest = words, name, value; next_pair(&rest, &name, &value);) {
        struct sl_word earlier = {words.text, (size_t)(name.text - words.text)};
        if (!finish_word(config, name, value, uses, is_printed ? &earlier : NULL, error))
            return false;
    }
    for (size_t place = 0; uses && !is_printed && place < SL_MOST_PLUGINS; place++) {
        struct sl_loaded_plugin plugin = config->heap.plugins[place];
        if (plugin.path && !is_in_use(config, plugin, uses, error))
            return false;
    }
    return true;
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

/* A handler that waited for the call which it interrupted would wait for ever. */
static bool has_rseq(const struct sl_config *config, struct sl_error *error)
{
    const char *obstacle = sl_rseq_obstacle();
    return !obstacle || sl_fail(error, "cache=%s cannot use restartable sequences, because %s",
                                config->cache.name, obstacle);
}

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

bool sl_config_parse_full(const char *text, uint32_t uses, struct sl_full_config *config,
                          struct sl_error *error)
{
    static const struct key preset_key = {"preset", 0, 0, PRESET, .summary = ""};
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
    if (!has_preset)
        rest = all;
    else if (!look_up(&config->heap, &preset_key, first, &(size_t){0}, &preset, error) ||
             !set_keys(config, sl_word_of(preset.value), error))
        return false;
    /* A preset's parameters hold for its variants, also if those are named again. */
    return set_keys(config, rest, error) &&
           finish_words(config, sl_word_of(has_preset ? preset.value : ""), 0, error) &&
           finish_words(config, rest, uses, error) &&
           (!config->heap.signal_safe || never_blocks(&config->heap, error)) &&
           (!config->heap.cache.per_cpu || !uses || has_rseq(&config->heap, error)) &&
           (!config->heap.plugins[0].path || fits_when_printed(config, error));
}

bool sl_config_parse(const char *text, struct sl_config *config, struct sl_error *error)
{
    struct sl_full_config full;
    bool parsed = sl_config_parse_full(text, 0, &full, error);
    *config = full.heap;
    return parsed;
}

/* NULL if the value is a number. */
static const char *word_of_value(const struct sl_full_config *config, const struct key *key,
                                 uint64_t *number)
{
    SL_ASSUME(config);
    if (key->kind == VARIANT)
        return sl_config_selected(&config->heap, key->part).name;
    if (key->kind == CLASSES)
        return config->heap.classes_name;
    *number = *(const uint64_t *)((const char *)config + key->offset);
    if (key->kind == CHOICE)
        return key->choices[*number];
    return *number == key->word_value ? key->word : NULL;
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
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        struct sl_entry variant = sl_config_selected(&config->heap, part);
        for (size_t index = 0; variant.parameters[index].name; index++)
            sl_text_append(text, SL_CONFIG_TEXT_BYTES, ",%s.%s=%" PRIu64, variant.name,
                           variant.parameters[index].name, config->heap.parameters[part][index]);
    }
    for (size_t place = 0; place < SL_MOST_PLUGINS && config->heap.plugins[place].path; place++)
        sl_text_append(text, SL_CONFIG_TEXT_BYTES, ",plugin=%s", config->heap.plugins[place].path);
}
