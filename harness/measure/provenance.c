/* What results record of an allocator, so that one name means one thing. */
#include "harness/measure/plan.h"

#include "core/base/text.h"
#include "core/heap/heap.h"
#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/measure/go.h"

#include <stdlib.h>
#include <string.h>

/* A user's table may change, or be gone when the results are read. So it is recorded whole. */
static void describe_class_file(json_t *description, const char *keys)
{
    const char *key = strstr(keys, ",classes=file:");
    if (!key)
        return;
    char *alone = must(strndup(key + 1, strcspn(key + 1, ",")));
    struct sl_class_table table = parse_configuration(alone).classes;
    char text[SL_MAX_CLASSES * 24] = "";
    for (const struct sl_class_row *row = table.rows; row < table.rows + table.count; row++)
        sl_text_append(text, sizeof text, "%s%u/%zu/%u", *text ? " " : "", row->object_bytes,
                       row->pages * SL_PAGE_BYTES, row->reuse_objects);
    json_object_set_new(description, "class_table", json_text(text));
    free(alone);
}

/* As they are in effect. The workers inherit this process's limits. */
static void describe_keys(struct plan *plan, const char *name, json_t *description,
                          const char *keys)
{
    static const struct {
        const char *key, *cause;
        size_t offset;
    } settled[] = {
        {"cpu-shards", "max-heap, ulimit -v or ulimit -d", offsetof(struct sl_config, cpu_shards)},
        {"huge-pages", "a ulimit -v or -d of 64 MiB or less",
         offsetof(struct sl_config, huge_pages)},
        {"solo", "signal-safe=on, or a glibc before 2.32", offsetof(struct sl_config, solo)},
    };
    /* Only these keys matter here, and a simulation's plug-ins cannot be loaded in this process. */
    struct sl_config config = parse_configuration("cpu-shards=on,huge-pages=on,solo=on");
    config.max_heap_bytes = !strstr(keys, ",max-heap=auto,");
    config.solo = !strstr(keys, ",signal-safe=on,");
    if (plan->simulated)
        config.cpu_shards = config.max_heap_bytes == 0;
    else
        sl_config_settle(&config);
    char *text = must(strdup(keys));
    for (size_t index = 0; index < SL_COUNT_OF(settled); index++) {
        char *asked = format_text(",%s=on,", settled[index].key);
        char *place = strstr(text, asked);
        if (place && !*(uint64_t *)((char *)&config + settled[index].offset)) {
            char *changed = format_text("%.*s,%s=off,%s", (int)(place - text), text,
                                        settled[index].key, place + strlen(asked));
            free(text);
            text = changed;
            plan_note(plan, format_text("%s ran with %s=off, because of %s", name,
                                        settled[index].key, settled[index].cause));
        }
        free(asked);
    }
    json_object_set_new(description, "configuration", json_text(text));
    free(text);
}

void plan_describe_allocator(struct plan *plan, struct allocator *allocator)
{
    /* One that crashes or hangs here does so again in its self-test, which fails its cells. */
    const struct job *answer = require_serving(allocator, plan_timeout(plan, NULL));
    const char *version = answer ? answer->version : NULL;
    if (answer && *answer->remark)
        plan_note(plan, format_text("%s: %s", allocator->name, answer->remark));
    const char *file = allocator->collector ? allocator->collector : allocator->library;
    /* Two builds of one Go have the same tool, and differ in what it makes. */
    bool is_go = allocator->collector && allocator->peer->runtime == RUNTIME_GO;
    if (is_go)
        version = go_program(file)->version;
    json_t *description =
        json_pack("{so so}", "version", json_text(version ? version : "unknown"), "library",
                  json_text(*file             ? strrchr(file, '/') + 1
                            : plan->simulated ? "spanlab-virtual"
                                              : "libc"));
    settings_describe(&allocator->settings, allocator->family, description);
    uint64_t hash = 0;
    if (hash_file(is_go ? go_program(file)->path : file, &hash))
        json_object_set_new(description, "checksum",
                            json_sprintf("%016llx", (unsigned long long)hash));
    /* A plug-in's build for virtual cores has no lasting path. Plug-ins are printed last. */
    const char *builds = strstr(allocator->configuration, ",plugin=/proc/self/fd/");
    char *keys =
        must(strndup(allocator->configuration,
                     builds ? (size_t)(builds - allocator->configuration) : SL_CONFIG_TEXT_BYTES));
    if (*keys)
        describe_keys(plan, allocator->name, description, keys);
    describe_class_file(description, keys);
    free(keys);
    if (allocator->sources_checksum)
        json_object_set_new(
            description, "plugin_sources_checksum",
            json_sprintf("%016llx", (unsigned long long)allocator->sources_checksum));
    /* A plug-in that was built again is another allocator. */
    for (size_t place = 0; place < SL_MOST_PLUGINS && allocator->plugins[place].path; place++) {
        char key[32];
        snprintf(key, sizeof key, "plugin_%zu_checksum", place + 1);
        if (hash_file(allocator->plugins[place].path, &hash))
            json_object_set_new(description, key,
                                json_sprintf("%016llx", (unsigned long long)hash));
    }
    json_t *name = json_text(allocator->name);
    json_object_set_new(object_at(plan->results, "allocators"), json_string_value(name),
                        description);
    json_decref(name);
}
