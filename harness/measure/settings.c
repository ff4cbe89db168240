#include "harness/measure/settings.h"

#include "core/base/words.h"
#include "harness/common/document.h"
#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define TUNABLES "GLIBC_TUNABLES"
#define NAME_LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_"

/* Each keeps its free memory, and gets larger thread caches where its manual offers them. */
static const struct {
    const char *variables[3];
    const char *prefixes[3]; /* of all the variables that it reads */
} families[MALLOC_FAMILIES] = {
    /* A pad of 64 MiB is a thread's whole heap, which hugetlb=1 then advises in one piece. */
    [FAMILY_GLIBC] = {{TUNABLES "=glibc.malloc.trim_threshold=0x10000000000"
                                ":glibc.malloc.mmap_threshold=0x2000000"
                                ":glibc.malloc.top_pad=0x4000000:glibc.malloc.tcache_count=256"},
                      {TUNABLES, "MALLOC_"}},
    [FAMILY_JEMALLOC] = {{"MALLOC_CONF=thp:always,metadata_thp:auto,dirty_decay_ms:-1,"
                          "muzzy_decay_ms:-1,tcache_max:262144"},
                         {"MALLOC_CONF"}},
    [FAMILY_TCMALLOC] = {{"TCMALLOC_RELEASE_RATE=0",
                          "TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES=268435456"},
                         {"TCMALLOC_"}},
    /* Before version 2.1, the delay had the second name. */
    [FAMILY_MIMALLOC] = {{"MIMALLOC_PURGE_DELAY=-1", "MIMALLOC_ALLOW_DECOMMIT=0"}, {"MIMALLOC_"}},
};

const char *const *tuned_variables(enum malloc_family family)
{
    return families[family].variables;
}

static const char *const starts[] = {"env:", "thp=", "tuned=", "label="};

static bool begins_setting(const char *word)
{
    for (size_t index = 0; index < SL_COUNT_OF(starts); index++) {
        if (strncasecmp(word, starts[index], strlen(starts[index])) == 0)
            return true;
    }
    return false;
}

bool is_setting(const char *key)
{
    char *word = format_text("%s=", key);
    bool found = begins_setting(word);
    free(word);
    return found;
}

const char *settings_next(const char *text)
{
    while (*(text = strchrnul(text, ',')) && !begins_setting(text + 1 + strspn(text + 1, " \t")))
        text++;
    return text;
}

static void set_variable(json_t **variables, const char *assignment, bool replaces)
{
    char *name = must(strndup(assignment, strcspn(assignment, "=")));
    *variables = *variables ? *variables : must(json_object());
    if (replaces || !json_object_get(*variables, name))
        json_object_set_new(*variables, name, json_text(assignment + strlen(name) + 1));
    free(name);
}

static void parse_variable(struct settings *settings, struct sl_word word)
{
    char *text = must(strndup(word.text, word.length));
    size_t length = strspn(text, NAME_LETTERS);
    json_t *as_json = json_string(text);
    if (length == 0 || text[length] != '=' || !as_json)
        die(EXIT_USAGE, "env: takes NAME=VALUE in UTF-8, not '%.*s'", SL_WORD_SHOWN(word));
    if (strncmp(text, "LD_PRELOAD=", length + 1) == 0 ||
        strncmp(text, "SPANLAB_CONF=", length + 1) == 0)
        die(EXIT_USAGE, "env: cannot set %.*s, which chooses the allocator", (int)length, text);
    set_variable(&settings->environment, text, true);
    json_decref(as_json);
    free(text);
}

static bool parse_choice(const char *key, struct sl_word value, const char *yes, const char *no)
{
    if (!sl_word_is(value, yes) && !sl_word_is(value, no))
        die(EXIT_USAGE, "%s= takes %s or %s, not '%.*s'; it comes after a configuration's keys",
            key, yes, no, SL_WORD_SHOWN(value));
    return sl_word_is(value, yes);
}

char *settings_split(const char *name, struct settings *settings)
{
    *settings = (struct settings){0};
    /* A library's path may have anything in it. */
    if (strncasecmp(name, "lib:", 4) == 0 && access(name + 4, F_OK) == 0)
        return must(strdup(name));
    int huge_pages = -1;
    for (const char *comma = settings_next(name); *comma; comma = settings_next(comma + 1)) {
        char *text = must(strndup(comma + 1, (size_t)(settings_next(comma + 1) - comma - 1)));
        struct sl_word value = sl_word_of(text);
        struct sl_word key = sl_word_split(&value, text[strcspn(text, ":=")]);
        if (sl_word_is(key, "env"))
            parse_variable(settings, value);
        else if (sl_word_is(key, "thp"))
            huge_pages = parse_choice("thp", value, "always", "system");
        else if (sl_word_is(key, "tuned"))
            settings->tuned = parse_choice("tuned", value, "on", "off");
        else if (value.length == 0 || sl_word_has(value, '='))
            die(EXIT_USAGE,
                "label= takes a short name without '=', not '%.*s'; it comes after a "
                "configuration's keys",
                SL_WORD_SHOWN(value));
        free(text);
    }
    settings->huge_pages = huge_pages < 0 ? settings->tuned : huge_pages;
    return must(strndup(name, (size_t)(settings_next(name) - name)));
}

void settings_complete(struct settings *settings, enum malloc_family family)
{
    for (const char *const *variable = tuned_variables(family); settings->tuned && *variable;
         variable++)
        set_variable(&settings->environment, *variable, false);
    if (family != FAMILY_GLIBC || !settings->huge_pages)
        return;
    /* No preload sees the mappings that glibc makes for itself. */
    const char *rest = json_string_value(json_object_get(settings->environment, TUNABLES));
    rest = rest ? rest : getenv(TUNABLES);
    char *all = format_text(TUNABLES "=glibc.malloc.hugetlb=1%s%s", rest && *rest ? ":" : "",
                            rest ? rest : "");
    set_variable(&settings->environment, all, true);
    free(all);
}

void settings_export(const struct settings *settings)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (settings->environment, name, value)
        setenv(name, json_string_value(value), 1);
}

void settings_describe(const struct settings *settings, enum malloc_family family,
                       json_t *description)
{
    json_t *variables = json_copy(settings->environment);
    for (const char *const *prefix = families[family].prefixes; *prefix; prefix++) {
        for (char **inherited = environ; *inherited; inherited++) {
            if (strncmp(*inherited, *prefix, strlen(*prefix)) == 0 && strchr(*inherited, '='))
                set_variable(&variables, *inherited, false);
        }
    }
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (variables, name, value) {
        char *key = format_text("env:%s", name);
        json_object_set(description, key, value);
        free(key);
    }
    json_decref(variables);
    if (settings->huge_pages)
        json_object_set_new(description, "thp", json_string("always"));
}
