/* A table that is accepted must give each size a class that holds it, in a span that holds that. */
#include "tests/fuzz/fuzz.h"

#include "core/spans/classes.h"
#include "variants/catalog/catalog.h"

void fuzz_one(const char *text, size_t bytes)
{
    static struct sl_config config;
    static struct sl_classes classes;
    struct sl_error error = {""};
    char keys[64];
    snprintf(keys, sizeof keys, "classes=file:%s", fuzz_file(text, bytes));
    if (!sl_config_parse(keys, &config, &error)) {
        EXPECT(*error.message);
        return;
    }
    memset(&classes, 0, sizeof classes);
    sl_classes_init(&classes, &config.classes);
    for (size_t size = 1; size <= classes.most_bytes; size += 1 + size / 64) {
        const struct sl_class *info = &classes.of[sl_class_of(&classes, size)];
        EXPECT(info->object_bytes >= size && info->objects >= 1);
        EXPECT(info->objects <= SL_MOST_SPAN_OBJECTS && info->reuse_objects <= info->objects);
        EXPECT((size_t)info->objects * info->object_bytes <= info->pages * SL_PAGE_BYTES);
    }
}
