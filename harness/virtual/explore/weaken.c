/*
 * `explore --weaken`. Each order that the scenarios reach in the subject's source is lowered by one
 * step, in turn, and the scenarios that reached it are searched again. Nothing is compiled again:
 * the hooks change the order on its way to the model.
 */
#include "harness/virtual/c11/model.h"
#include "harness/virtual/explore/search.h"
#include "harness/virtual/foreign/foreign.h"
#include "harness/virtual/machine/table.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* One order in the source. Like accesses on one line count as one. */
struct site {
    struct source_line line;
    enum atomic_kind kind;
    bool is_failure; /* of a compare-and-swap */
    int order;
    GPtrArray *scenarios; /* that reach it */
};

static GList *sites;
static GPtrArray *subjects; /* the ends of their paths */
static const struct site *weakened;
static int weakened_to;

static bool is_subject(const char *path)
{
    bool found = false;
    EACH (const char, subject, subjects)
        found |= strcmp(path, subject) == 0 || g_str_has_suffix(path, pool_format("/%s", subject));
    return found;
}

/* The line of the current access, or NULL if it is not the subject's. */
static const struct source_line *current_line(void)
{
    static struct table calls;
    struct {
        struct source_line line;
        bool is_subject;
    } *call = table_at(&calls, (uintptr_t)machine.fiber->last_call, sizeof *call);
    if (!call->line.name) {
        call->line = place_line(place_of(machine.fiber));
        call->is_subject = is_subject(call->line.path);
    }
    return call->is_subject ? &call->line : NULL;
}

static int by_place(const void *first, const void *second)
{
    const struct site *a = first;
    const struct site *b = second;
    int paths = strcmp(a->line.path, b->line.path);
    int lines =
        (int)(2 * a->line.number + a->is_failure) - (int)(2 * b->line.number + b->is_failure);
    return paths                ? paths
           : lines              ? lines
           : a->kind != b->kind ? (int)a->kind - (int)b->kind
                                : a->order - b->order;
}

static void note_reached(struct site reached)
{
    const GList *known = g_list_find_custom(sites, &reached, by_place);
    if (!known) {
        reached.scenarios = LIST(searched);
        sites = g_list_insert_sorted(sites, pool_copy(&reached, sizeof reached), by_place);
    } else if (!g_ptr_array_find(((struct site *)known->data)->scenarios, searched, NULL)) {
        list_add(((struct site *)known->data)->scenarios, searched);
    }
}

static void adjust(int *order, enum atomic_kind kind, bool is_failure)
{
    const struct source_line *line = *order == __ATOMIC_RELAXED ? NULL : current_line();
    if (!line)
        return;
    struct site site = {*line, kind, is_failure, *order, NULL};
    if (!weakened)
        note_reached(site);
    else if (by_place(&site, weakened) == 0)
        *order = weakened_to;
}

static void adjust_orders(struct atomic_access *access)
{
    adjust(&access->order, access->kind, false);
    adjust(&access->failure_order, access->kind, true);
}

/* Returns how many orders are one step below the site's. */
static size_t steps_below(const struct site *site, int lower[2])
{
    bool loads = site->kind == ATOMIC_LOAD || site->is_failure;
    if (site->order == __ATOMIC_SEQ_CST)
        lower[0] = loads                        ? __ATOMIC_ACQUIRE
                   : site->kind == ATOMIC_STORE ? __ATOMIC_RELEASE
                                                : __ATOMIC_ACQ_REL;
    else
        lower[0] = site->order == __ATOMIC_ACQ_REL ? __ATOMIC_ACQUIRE : __ATOMIC_RELAXED;
    lower[1] = __ATOMIC_RELEASE;
    return site->order == __ATOMIC_ACQ_REL ? 2 : 1;
}

/* The file with malloc; the plug-ins' selected variants; or else the central, page heap and lock.
 */
static void choose_subjects(const struct exploration *options)
{
    const struct sl_config *config = &options->config;
    uintptr_t functions[SL_PARTS] = {
        (uintptr_t)config->central.pop,      (uintptr_t)config->page_heap.create,
        (uintptr_t)config->lock.release,     (uintptr_t)config->cache.refill,
        (uintptr_t)config->release.decide,   (uintptr_t)config->huge_pages.decide,
        (uintptr_t)config->steal.kept_pages, (uintptr_t)config->pacer.plan,
        (uintptr_t)config->marker.scan};
    subjects = pool_list();
    if (*options->weaken)
        list_add(subjects, options->weaken + (g_str_has_prefix(options->weaken, "./") ? 2 : 0));
    if (options->scope == SCOPE_MALLOC)
        functions[0] = (uintptr_t)foreign_calls.malloc;
    for (size_t part = 0; !*options->weaken && part < SL_PARTS && functions[part]; part++) {
        const char *path = place_line((struct place){{(const void *)(functions[part] + 1)}}).path;
        if (*path == '/' || (!config->plugins[0].path && part <= SL_PART_CACHE))
            list_add(subjects, path);
    }
    if (subjects->len == 0)
        die(EXIT_USAGE, "no variant of a plug-in is selected; name a source with --weaken=FILE");
}

/* A variant's orders are judged by its own contract, and the dear scenarios add nothing to that. */
static GPtrArray *candidates(const struct exploration *options)
{
    GPtrArray *wanted = pool_list();
    const GPtrArray *chosen = chosen_scenarios(options);
    EACH (const struct scenario, scenario, chosen) {
        if (*options->weaken || *options->scenario ||
            !g_regex_match_simple("^(heap|cache|collector)/", scenario->name, 0, 0))
            list_add(wanted, scenario);
    }
    return wanted;
}

/* Returns whether the loss went unnoticed. */
static bool try_weakening(const struct exploration *options, const struct site *site, int order)
{
    weakened = site;
    weakened_to = order;
    bool noticed = !search(site->scenarios, options, false);
    printf("%-10s%s: %s%s, %s to %s", noticed ? "noticed" : "UNNOTICED", site->line.name,
           site->is_failure ? "failed " : "", atomic_kind_name(site->kind), order_name(site->order),
           order_name(order));
    if (noticed)
        printf("; %s: %.*s", searched->name, (int)strcspn(machine.failure, ":"), machine.failure);
    putchar('\n');
    fflush(stdout);
    return !noticed;
}

static size_t list_unreached(void)
{
    size_t unreached = 0;
    g_autoptr(GHashTable) lines = g_hash_table_new(NULL, NULL);
    for (const GList *link = sites; link; link = link->next) {
        struct source_line line = ((const struct site *)link->data)->line;
        g_hash_table_add(lines, GUINT_TO_POINTER(line.number));
        if (link->next &&
            strcmp(((const struct site *)link->next->data)->line.path, line.path) == 0)
            continue;
        g_autofree char *found =
            *line.path == '/' ? NULL : require_companion(pool_format("source/%s", line.path));
        unreached += print_unreached(found ? found : line.path, lines);
        g_hash_table_remove_all(lines);
    }
    return unreached;
}

int weaken_orders(const struct exploration *options)
{
    const GPtrArray *scenarios = candidates(options);
    choose_subjects(options);
    machine.adjust_orders = adjust_orders;
    if (!search(scenarios, options, true))
        die(EXIT_FAILED, "nothing was weakened, since it fails as it is");
    if (!sites && *options->weaken)
        die(EXIT_USAGE,
            "no scenario reaches an order above relaxed in a file whose path ends in '%s'",
            options->weaken);
    size_t tried = 0;
    size_t unnoticed = 0;
    for (const GList *link = sites; link; link = link->next) {
        int lower[2];
        for (size_t step = 0; step < steps_below(link->data, lower); step++, tried++)
            unnoticed += try_weakening(options, link->data, lower[step]);
    }
    size_t unreached = list_unreached();
    printf("%zu of %zu weakenings went unnoticed in %" PRIu64
           " schedules each, and %zu line(s) were not reached.\n%s",
           unnoticed, tried, options->schedules, unreached,
           unnoticed + unreached
               ? "Each such order is stronger than it needs to be, or no scenario covers it.\n"
               : "");
    return EXIT_OK;
}
