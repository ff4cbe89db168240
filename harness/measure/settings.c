#include "harness/measure/settings.h"

#include "core/base/words.h"
#include "harness/measure/names.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define TUNABLES "GLIBC_TUNABLES"
#define NAME_LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_"

/* Each keeps its free memory, and gets larger thread caches where its manual offers them. */
const char *const *tuned_variables(enum malloc_family family)
{
    static const char *variables[MALLOC_FAMILIES][3] = {
        /* Version 5.3 takes this name too, and 5.2 no other. */
        [FAMILY_JEMALLOC] = {"MALLOC_CONF=thp:always,metadata_thp:auto,dirty_decay_ms:-1,"
                             "muzzy_decay_ms:-1,lg_tcache_max:18"},
        [FAMILY_TCMALLOC] = {"TCMALLOC_RELEASE_RATE=0",
                             "TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES=268435456"},
        /* Before version 2.1, the delay had the second name. */
        [FAMILY_MIMALLOC] = {"MIMALLOC_PURGE_DELAY=-1", "MIMALLOC_ALLOW_DECOMMIT=0"},
    };
    /* A pad of 64 MiB is a thread's whole heap, which hugetlb=1 then advises in one piece. */
    variables[FAMILY_GLIBC][0] =
        pool_format(TUNABLES "=glibc.malloc.trim_threshold=0x10000000000"
                             ":glibc.malloc.mmap_threshold=0x2000000"
                             ":glibc.malloc.top_pad=0x4000000:glibc.malloc.tcache_count=%u",
                    tuned_tcache_count());
    return variables[family];
}

void settings_clear_inherited(void)
{
    static const char pattern[] =
        "@(*MALLOC_*|" TUNABLES "|GC_*|HEAPPROFILE|HEAPCHECK|SCUDO_OPTIONS|HUGETLB_MORECORE)";
    GString *cleared = pool_string();
    g_auto(GStrv) names = g_listenv();
    for (char **name = names; *name; name++) {
        /* mimalloc ignores the case of its variables. */
        if (fnmatch(pattern, *name, FNM_EXTMATCH) == 0 || strncasecmp(*name, "mimalloc_", 9) == 0) {
            string_join(cleared, ", ", *name);
            unsetenv(*name);
        }
    }
    if (cleared->len > 0)
        notice("the runs do not get %s from your environment; give an allocator env:NAME=VALUE",
               cleared->str);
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
    return begins_setting(pool_format("%s=", key));
}

const char *settings_next(const char *text)
{
    while (*(text = strchrnul(text, ',')) && !begins_setting(text + 1 + strspn(text + 1, " \t")))
        text++;
    return text;
}

/* False if it keeps the value that it has. */
static bool set_variable(struct map **variables, const char *assignment, bool replaces)
{
    const char *sign = strchrnul(assignment, '=');
    *variables = *variables ? *variables : map_new();
    struct entry *entry =
        map_add(*variables, pool_format("%.*s", (int)(sign - assignment), assignment));
    bool takes = replaces || !entry->text;
    entry->text = takes ? pool_text(sign + 1) : entry->text;
    return takes;
}

static void parse_variable(struct settings *settings, struct sl_word word)
{
    const char *text = pool_format("%.*s", (int)word.length, word.text);
    size_t length = strspn(text, NAME_LETTERS);
    if (length == 0 || text[length] != '=' || !g_utf8_validate(text, -1, NULL))
        die(EXIT_USAGE, "env: takes NAME=VALUE in UTF-8, not '%.*s'", SL_WORD_SHOWN(word));
    if (g_str_has_prefix(text, "LD_PRELOAD=") || g_str_has_prefix(text, "SPANLAB_CONF="))
        die(EXIT_USAGE, "env: cannot set %.*s, which chooses the allocator", (int)length, text);
    set_variable(&settings->environment, text, true);
}

static bool parse_choice(const char *key, struct sl_word value, const char *yes, const char *no)
{
    if (!sl_word_is(value, yes) && !sl_word_is(value, no))
        die(EXIT_USAGE, "%s= takes %s or %s, not '%.*s'; it comes after a configuration's keys",
            key, yes, no, SL_WORD_SHOWN(value));
    return sl_word_is(value, yes);
}

const char *settings_split(const char *name, struct settings *settings)
{
    *settings = (struct settings){0};
    /* A library's path may have anything in it. */
    if (malloc_path(name) && access(malloc_path(name), F_OK) == 0)
        return name;
    int huge_pages = -1;
    for (const char *comma = settings_next(name); *comma; comma = settings_next(comma + 1)) {
        g_autofree char *text =
            g_strndup(comma + 1, (size_t)(settings_next(comma + 1) - comma - 1));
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
    }
    settings->huge_pages = huge_pages < 0 ? settings->tuned : huge_pages;
    return pool_format("%.*s", (int)(settings_next(name) - name), name);
}

void settings_add_to_list(struct settings *settings, const char *name, const char *item)
{
    const char *rest = settings->environment ? map_text(settings->environment, name) : NULL;
    set_variable(&settings->environment,
                 pool_format("%s=%s%s%s", name, rest ? rest : "", rest ? "," : "", item), true);
}

void settings_complete(struct settings *settings, enum malloc_family family)
{
    for (const char *const *variable = tuned_variables(family); settings->tuned && *variable;
         variable++)
        settings->has_own_tuning |= !set_variable(&settings->environment, *variable, false);
    if (family != FAMILY_GLIBC || !settings->huge_pages)
        return;
    /* No preload sees the mappings that glibc makes for itself. */
    const char *rest = settings->environment ? map_text(settings->environment, TUNABLES) : NULL;
    rest = rest ? rest : getenv(TUNABLES);
    set_variable(&settings->environment,
                 pool_format(TUNABLES "=glibc.malloc.hugetlb=1%s%s", rest && *rest ? ":" : "",
                             rest ? rest : ""),
                 true);
}

void settings_export(const struct settings *settings)
{
    if (settings->environment) {
        EACH_ENTRY (variable, settings->environment)
            setenv(variable->key, variable->text, 1);
    }
}

void settings_describe(const struct settings *settings, struct description *description)
{
    const struct map *variables = settings->environment ? settings->environment : map_new();
    EACH_ENTRY (variable, variables)
        map_add(description->others, pool_utf8(pool_format("env:%s", variable->key)))->text =
            pool_utf8(variable->text);
    description->thp = settings->huge_pages ? "always" : NULL;
}
