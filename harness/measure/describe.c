/* What results record of an allocator, so that one name means one thing. */
#include "harness/measure/plan.h"

#include "core/heap/heap.h"
#include "harness/common/symbols.h"
#include "harness/measure/copies.h"
#include "harness/measure/go.h"
#include "harness/measure/inputs.h"
#include "harness/measure/names.h"

#include <string.h>

/* A user's table may change, or be gone when the results are read. So it is recorded whole. */
static const char *class_table_of(const char *keys)
{
    const char *key = strstr(keys, ",classes=file:");
    if (!key)
        return NULL;
    const char *word = pool_format("%.*s", (int)strcspn(key + 1, ","), key + 1);
    input_watch(strchr(word, ':') + 1);
    struct sl_class_table table = parse_configuration(word).classes;
    GString *text = pool_string();
    for (const struct sl_class_row *row = table.rows; row < table.rows + table.count; row++)
        g_string_append_printf(text, "%s%u/%zu/%u", text->len ? " " : "", row->object_bytes,
                               row->pages * SL_PAGE_BYTES, row->reuse_objects);
    return text->str;
}

/* As they are in effect. The workers inherit this process's limits. */
static const char *settled_keys(struct plan *plan, const char *name, const char *keys)
{
    /* Only these keys matter here, and a simulation's plug-ins cannot be loaded in this process. */
    struct sl_config config = parse_configuration("cpu-shards=on,solo=on");
    config.max_heap_bytes = !strstr(keys, ",max-heap=auto,");
    config.solo = !strstr(keys, ",signal-safe=on,");
    if (plan->simulated)
        config.cpu_shards = config.max_heap_bytes == 0;
    else
        sl_config_settle(&config);
    const struct {
        const char *key, *cause;
        bool works;
    } settled[] = {
        {"cpu-shards", "max-heap, ulimit -v or ulimit -d", config.cpu_shards},
        {"solo", "signal-safe=on, or a glibc before 2.32", config.solo},
    };
    for (size_t index = 0; index < SL_COUNT_OF(settled); index++) {
        const char *asked = pool_format(",%s=on,", settled[index].key);
        const char *place = strstr(keys, asked);
        if (!place || settled[index].works)
            continue;
        keys = pool_format("%.*s,%s=off,%s", (int)(place - keys), keys, settled[index].key,
                           place + strlen(asked));
        plan_note(plan, "%s ran with %s=off, because of %s", name, settled[index].key,
                  settled[index].cause);
    }
    return keys;
}

/* A library may be a thin one over another, and the worker has the workloads. */
static void add_loaded_files(struct map *terms, const struct job *answer)
{
    const GPtrArray *paths = pool_split(answer->loaded_files, "\n");
    EACH (const char, path, paths) {
        if (input_watch(path))
            map_add(terms, pool_utf8(pool_format("needs:%s", basename(path))))->text =
                input_watch(path);
    }
}

void plan_describe_allocator(struct plan *plan, struct allocator *allocator)
{
    if (!plan->simulated && *allocator->library &&
        binary_has_hooks(binary_open(allocator->library)))
        die(EXIT_USAGE,
            "%s is refused: spanlab-cc has built it for virtual cores, and its hooks would be "
            "timed; measure a plain build",
            allocator->name);
    const struct job *answer =
        allocator->fault ? NULL : require_serving(allocator, plan_timeout(plan, NULL));
    if (answer && *answer->remark)
        plan_note(plan, "%s: %s", allocator->name, answer->remark);
    const char *file = plan->simulated ? pool_adopt(require_companion("spanlab-virtual"), free)
                       : allocator->collector ? allocator->collector
                                              : allocator->library;
    /* Two builds of one Go have the same tool, and differ in what it makes. */
    const struct go_program *go = allocator->collector && allocator->peer->runtime == RUNTIME_GO
                                      ? go_program(allocator)
                                      : NULL;
    if (go && allocator->memory_limit_bytes && go->release < 19)
        die(EXIT_USAGE, "%s is refused: memory-limit= needs Go 1.19 or later, and this is %s",
            allocator->name, go->version);
    /* A plug-in's build for virtual cores has no lasting path. Plug-ins are printed last. */
    const char *builds = strstr(allocator->configuration, ",plugin=/proc/self/fd/");
    const char *keys = pool_format(
        "%.*s", builds ? (int)(builds - allocator->configuration) : SL_CONFIG_TEXT_BYTES,
        allocator->configuration);
    struct description *description =
        POOL_NEW(struct description,
                 .version = pool_utf8(go       ? go->version
                                      : answer ? answer->version
                                               : "unknown"),
                 .library = pool_utf8(*file ? basename(file) : "libc"),
                 .checksum = input_watch(go ? go->path : file), .class_table = class_table_of(keys),
                 .others = map_new());
    if (*keys)
        description->configuration = pool_utf8(settled_keys(plan, allocator->name, keys));
    if (allocator->sources_checksum)
        description->plugin_sources_checksum = checksum_text(allocator->sources_checksum);
    else if (plan->simulated && *allocator->library && input_watch(allocator->library))
        description->plugin_sources_checksum = input_watch(allocator->library);
    if (allocator->recipe)
        map_add(description->others, "recipe")->text = allocator->recipe;
    settings_describe(&allocator->settings, description);
    if (answer)
        add_loaded_files(description->others, answer);
    /* A plug-in that was built again is another allocator. */
    for (size_t place = 0; place < SL_MOST_PLUGINS && allocator->plugins[place].path; place++) {
        const char *checksum = input_watch(allocator->plugins[place].path);
        if (checksum)
            map_add(description->others, pool_format("plugin_%zu_checksum", place + 1))->text =
                checksum;
    }
    const GPtrArray *words = name_words(allocator->typed_name);
    EACH (const char, word, words) {
        if (word_path(word))
            copies_add(plan, word_path(word) + strspn(word_path(word), " \t"));
    }
    map_add(plan->results->allocators, allocator->name)->value = description;
}
