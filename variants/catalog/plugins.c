/* Loading plug-ins. */
#include "variants/catalog/private.h"

#include <spanlab/plugin.h>

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>

/* A plug-in is never unloaded: its tables may be in any heap. */
static void *open_plugin(struct sl_word word, struct sl_error *error)
{
    char typed[SL_CONFIG_TEXT_BYTES] = "";
    sl_text_append(typed, sizeof typed, "%.*s", (int)word.length, word.text);
    /* A whole path: the loader searches nowhere, and the printed configuration holds anywhere. */
    char whole[PATH_MAX];
    const char *path = strncmp(typed, "/proc/self/fd/", 14) == 0 ? typed : realpath(typed, whole);
    void *handle = NULL;
    if (!path)
        sl_fail(error, "cannot find the plug-in '%.300s': %s", typed, strerror(errno));
    else if (strlen(path) > SL_MOST_PATH_BYTES || strchr(path, ','))
        sl_fail(error, "a plug-in's path may have %d bytes, and no comma: %s", SL_MOST_PATH_BYTES,
                path);
    else if (!(handle = dlopen(path, RTLD_NOW | RTLD_LOCAL)))
        sl_fail(error, "cannot load the plug-in: %s%s", dlerror(),
                strcmp(path + strlen(path) - 2, ".c") == 0 ? "; compile it with -shared -fPIC"
                                                           : "");
    return handle;
}

static bool add_counters(struct sl_config *config, struct sl_loaded_plugin loaded,
                         struct sl_error *error)
{
    for (size_t place = 0; place < SL_PLUGIN_COUNTERS; place++) {
        const char *name = loaded.variants->counters[place];
        if (!name)
            continue;
        size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_");
        if (length == 0 || length >= SL_COUNTER_NAME_BYTES || name[length])
            return sl_fail(
                error,
                "the counter '%.60s' needs a name of 1 to %d small letters, digits and _ (%s)",
                name, SL_COUNTER_NAME_BYTES - 1, loaded.path);
        for (size_t other = 0; other < SL_PLUGIN_COUNTERS; other++) {
            const char *known = config->counter_names[other];
            if (known && (other == place) != (strcmp(known, name) == 0))
                return sl_fail(error, "the counters '%s' and '%s' have the same %s (%s)", known,
                               name, other == place ? "place" : "name", loaded.path);
        }
        config->counter_names[place] = name;
    }
    return true;
}

static bool add_plugin(struct sl_config *config, struct sl_loaded_plugin loaded, bool has_scenarios,
                       struct sl_error *error)
{
    size_t place = 0;
    while (place < SL_MOST_PLUGINS && config->plugins[place].variants &&
           config->plugins[place].variants != loaded.variants)
        place++;
    if (place == SL_MOST_PLUGINS)
        return sl_fail(error, "a configuration may have at most %d plug-ins", SL_MOST_PLUGINS);
    config->plugins[place] = loaded;
    if (!add_counters(config, loaded, error))
        return false;

    bool has_any = has_scenarios;
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        bool has_first = false;
        struct sl_entry entry;
        for (size_t index = 0; sl_config_variant(config, part, index, &entry); index++) {
            if (entry.plugin != loaded.variants)
                continue;
            if (!sl_validate_variant(config, part, &entry, loaded.path, error))
                return false;
            if (!has_first)
                sl_config_select(config, part, &entry);
            has_any = has_first = true;
        }
    }
    return has_any ||
           sl_fail(error, "the plug-in %s has no central and no page heap, lock or policy",
                   loaded.path);
}

bool sl_plugin_load(struct sl_config *config, struct sl_word word, struct sl_error *error)
{
    void *handle = open_plugin(word, error);
    struct link_map *object = NULL;
    if (!handle)
        return false;
    if (dlinfo(handle, RTLD_DI_LINKMAP, &object) != 0)
        return sl_fail(error, "cannot load the plug-in: %s", dlerror());
    const char *path = object->l_name;
    const struct sl_plugin *plugin = dlsym(handle, "sl_plugin");
    if (!plugin)
        return sl_fail(error, "%s is no plug-in: it has no SL_PLUGIN()", path);
    if (plugin->version != SL_PLUGIN_VERSION)
        return sl_fail(error,
                       "the plug-in has interface version %u, and this spanlab has version %d; "
                       "rebuild it against this spanlab's headers (%s)",
                       plugin->version, SL_PLUGIN_VERSION, path);
    if (SL_VIRTUAL && plugin->instrumented < 2)
        return sl_fail(error, "virtual cores need a plug-in's source: give plugin=FILE.c, not %s",
                       path);
    if (SL_TSAN && !plugin->instrumented)
        return sl_fail(error,
                       "ThreadSanitizer cannot see into %s: build it with -fsanitize=thread, or "
                       "give `spanlab races` its source",
                       path);
    return add_plugin(config, (struct sl_loaded_plugin){path, plugin},
                      dlsym(handle, "sl_scenarios") != NULL, error);
}
